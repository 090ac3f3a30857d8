import { DOMParser, type Element } from "@xmldom/xmldom";
import { LRUCache } from "lru-cache";
import temml from "temml";

/**
 * Matches LaTeX that defines a macro. Such a formula is not converted, because a macro can expand enormously.
 */
const DEFINES_MACRO = /\\(?:[egx]?def|let|futurelet|(?:re)?newcommand|providecommand)(?![a-z])/;
const SPACED_OPERATOR = /^[=≠<>≤≥≈≡∼≅∝+−±∓×÷→←↔⇒⇐⇔⟹⟺↦∈∉⊂⊆⊃⊇∪∩∧∨]$/;
const SIGN = /^[+−±∓]$/;
/**
 * Matches text that needs no brackets as an operand: a number, a letter, a simple root, a differential,
 * infinity or a bracketed group, followed by any superscripts, subscripts, factorials or primes.
 */
const SINGLE_TERM = /^(?:[\d.]+|√?\p{L}\p{M}*|√[\d.]+|[∂d]\p{L}|∞|\([^()]*\))[⁰¹²³⁴-⁹ⁿ₀-₉!′]*$/u;

const characterMap = (from: string, to: string): Map<string, string> =>
  new Map(Array.from(from, (character, index) => [character, to.charAt(index)]));
const SUPERSCRIPTS = characterMap("0123456789+−=()abcdeijkmntxyT′∘∗", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ᵃᵇᶜᵈᵉⁱʲᵏᵐⁿᵗˣʸᵀ′°∗");
const SUBSCRIPTS = characterMap("0123456789+−=()aeijkmntx", "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑᵢⱼₖₘₙₜₓ");
const COMBINING_ACCENTS = characterMap(
  "^ˆ~˜‾¯ˉ→˙¨",
  "\u0302\u0302\u0303\u0303\u0304\u0304\u0304\u20d7\u0307\u0308",
);

/**
 * Caches conversions, because a streaming answer is laid out again at every edit. A failure is cached as "".
 */
const conversionCache = new LRUCache<string, string>({ max: 5000 });

/**
 * Converts a LaTeX formula to Unicode text, with one line for each row of a derivation. Returns null if the
 * formula is invalid, or if plain text cannot express all of it.
 */
export function latexToText(latex: string): string | null {
  const text = conversionCache.get(latex) ?? convert(latex);
  conversionCache.set(latex, text);
  return text || null;
}

/** Converts LaTeX to text by way of MathML, and tidies the spacing. Returns "" on failure. */
function convert(latex: string): string {
  if (DEFINES_MACRO.test(latex)) return "";
  try {
    // Escape a bare `%`. Models mean a percentage, but LaTeX would drop the rest of the line as a comment.
    const source = latex.replace(/\\.|%/gs, (match) => (match === "%" ? "\\%" : match));
    const mathml = temml.renderToString(source, { displayMode: true, throwOnError: true, wrap: "none" });
    const root = new DOMParser({ onError: throwUnsupported }).parseFromString(
      mathml,
      "text/xml",
    ).documentElement;
    return root
      ? mathmlToText(root)
          .replace(/[^\S\n]+/g, " ")
          .replace(/(?<=[([\n]) | (?=[)\],;\n])/g, "")
          .trim()
      : "";
  } catch {
    return "";
  }
}

function throwUnsupported(): never {
  throw new RangeError("The formula has no form as plain text.");
}

/** Converts a MathML element to text. Throws if the element has no equivalent in plain text. */
function mathmlToText(node: Element): string {
  const children = Array.from(node.childNodes).filter((child): child is Element => child.nodeType === 1);
  const parts = children.map(mathmlToText);
  const [first = "", second = "", third = ""] = parts.map((part) => part.trim());
  switch (node.tagName) {
    case "mi":
    case "mn":
    case "mtext":
      return node.textContent ?? "";
    case "mo":
      return formatOperator(node);
    case "mspace":
      return node.hasAttribute("linebreak") ? "\n" : " ";
    case "math":
    case "mrow":
    case "mstyle":
    case "mpadded":
    case "mtd":
    case "span":
      // Plain text cannot strike a term out, and showing it unstruck would change the meaning.
      if (/cancel|sout/.test(node.getAttribute("class") ?? "")) throwUnsupported();
      // Rows between brackets are a matrix or a list of cases, and are written on one line.
      return children[0]?.getAttribute("fence") === "true"
        ? parts.join("").replaceAll("\n", "; ")
        : parts.join("");
    case "mtr":
      return parts
        .filter((cell) => cell.trim())
        .join(", ")
        .replace(/,\s*, /g, ", ")
        .replace(/, (?=\s*[=≈≤≥<>])/g, " ");
    case "mtable":
      return parts.join("\n");
    case "mfrac":
      // A fraction without a line is a binomial coefficient.
      if (Number.parseFloat(node.getAttribute("linethickness") ?? "") === 0)
        return `${first} choose ${second}`;
      return delimitFraction(node, `${bracketIfCompound(first)}/${bracketIfCompound(second)}`);
    case "msqrt":
      return `√${bracketIfCompound(parts.join("").trim())}${node.nextSibling ? " " : ""}`;
    case "mroot":
      return `${formatScript(second, SUPERSCRIPTS, "")}√${bracketIfCompound(first)} `;
    case "msub":
    case "munder":
      return withScripts(first, second, "");
    case "msup":
      return withScripts(first, "", second);
    case "mover":
      return COMBINING_ACCENTS.has(second) ? withAccent(first, second) : withScripts(first, "", second);
    case "msubsup":
    case "munderover":
      return withScripts(first, second, third);
    case "menclose":
      if (node.getAttribute("notation") === "top") return withAccent(first, "‾");
      return node.getAttribute("notation") === "box" ? parts.join("") : throwUnsupported();
    default:
      return throwUnsupported();
  }
}

/** Returns an operator with suitable spacing, without MathML's invisible operators (U+2061 to U+2064). */
function formatOperator(node: Element): string {
  const sign = (node.textContent ?? "").replace(/[\u2061-\u2064]/g, "");
  if (sign === "," || sign === ";") return `${sign} `;
  const isUnary = SIGN.test(sign) && (node.getAttribute("form") === "prefix" || !node.previousSibling);
  return SPACED_OPERATOR.test(sign) && !isUnary ? ` ${sign} ` : sign;
}

const bracketIfCompound = (text: string): string => (SINGLE_TERM.test(text) ? text : `(${text})`);

/**
 * Separates a fraction's text from its neighbours. Next to a factor the fraction gets brackets, because 1/2x
 * would read as one over 2x. In a mixed number the fraction gets spaces.
 */
function delimitFraction(node: Element, text: string): string {
  // Climb out of wrappers that hold only this fraction, to reach its real neighbours.
  let outer = node;
  while (
    !outer.previousSibling &&
    !outer.nextSibling &&
    /^m(?:style|row)$/.test(outer.parentNode?.nodeName ?? "")
  )
    outer = outer.parentNode as Element;
  if (outer.previousSibling?.nodeName === "mn" && /^\d+\/\d+$/.test(text)) return ` ${text} `;
  const needsBrackets = [outer.previousSibling, outer.nextSibling].some(
    (sibling) =>
      sibling && (!/^(?:mo|mspace|mtext)$/.test(sibling.nodeName) || /[÷/!]/.test(sibling.textContent ?? "")),
  );
  return needsBrackets ? `(${text})` : text;
}

const withAccent = (base: string, accent: string): string =>
  Array.from(base, (character) => character + COMBINING_ACCENTS.get(accent)).join("");

function withScripts(base: string, subscript: string, superscript: string): string {
  const text = base + formatScript(subscript, SUBSCRIPTS, "_") + formatScript(superscript, SUPERSCRIPTS, "^");
  // Add a space after `_`, `^` or a large operator, so that the following text is not
  // read as part of the script.
  return /[_^]|^[∑∏∫∮]/.test(text) ? `${text} ` : text;
}

/**
 * Writes a subscript or superscript in Unicode's small characters. If any character has no small form, writes
 * the script in ordinary characters after `fallbackPrefix`.
 */
function formatScript(text: string, scriptCharacters: Map<string, string>, fallbackPrefix: string): string {
  const characters = Array.from(text.replace(/\s/g, ""), (character) => scriptCharacters.get(character));
  return characters.includes(undefined) ? fallbackPrefix + bracketIfCompound(text) : characters.join("");
}
