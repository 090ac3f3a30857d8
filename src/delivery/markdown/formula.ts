import { DOMParser, type Element } from "@xmldom/xmldom";
import { LRUCache } from "lru-cache";
import temml from "temml";

/** A macro can expand to far more than was written. */
const DEFINES_MACRO = /\\(?:[egx]?def|let|futurelet|(?:re)?newcommand|providecommand)(?![a-z])/;
const SPACED_OPERATOR = /^[=≠<>≤≥≈≡∼≅∝+−±∓×÷→←↔⇒⇐⇔⟹⟺↦∈∉⊂⊆⊃⊇∪∩∧∨]$/;
const SIGN = /^[+−±∓]$/;
const SINGLE_TERM = /^(?:[\d.]+|√?\p{L}\p{M}*|√[\d.]+|[∂d]\p{L}|∞|\([^()]*\))[⁰¹²³⁴-⁹ⁿ₀-₉!′]*$/u;

const characterMap = (from: string, to: string): Map<string, string> =>
  new Map(Array.from(from, (character, index) => [character, to.charAt(index)]));
const SUPERSCRIPTS = characterMap("0123456789+−=()abcdeijkmntxyT′∘∗", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ᵃᵇᶜᵈᵉⁱʲᵏᵐⁿᵗˣʸᵀ′°∗");
const SUBSCRIPTS = characterMap("0123456789+−=()aeijkmntx", "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑᵢⱼₖₘₙₜₓ");
const COMBINING_ACCENTS = characterMap(
  "^ˆ~˜‾¯ˉ→˙¨",
  "\u0302\u0302\u0303\u0303\u0304\u0304\u0304\u20d7\u0307\u0308",
);

/** An answer is laid out again for every edit while it streams. "" stands for a failure. */
const conversionCache = new LRUCache<string, string>({ max: 5000 });

/** LaTeX as plain text, a line for each row of a derivation. Null if text cannot say all that it does. */
export function latexToText(latex: string): string | null {
  const text = conversionCache.get(latex) ?? convert(latex);
  conversionCache.set(latex, text);
  return text || null;
}

function convert(latex: string): string {
  if (DEFINES_MACRO.test(latex)) return "";
  try {
    // Models mean a percentage; LaTeX would drop the rest of the line as a comment.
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
      if (/cancel|sout/.test(node.getAttribute("class") ?? "")) throwUnsupported();
      // Between brackets, rows are a matrix or a list of cases.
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

function formatOperator(node: Element): string {
  const sign = (node.textContent ?? "").replace(/[\u2061-\u2064]/g, "");
  if (sign === "," || sign === ";") return `${sign} `;
  const isUnary = SIGN.test(sign) && (node.getAttribute("form") === "prefix" || !node.previousSibling);
  return SPACED_OPERATOR.test(sign) && !isUnary ? ` ${sign} ` : sign;
}

const bracketIfCompound = (text: string): string => (SINGLE_TERM.test(text) ? text : `(${text})`);

/** Beside a factor it needs brackets: 1/2x would read as one over 2x. A mixed number needs a space. */
function delimitFraction(node: Element, text: string): string {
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
  // Keeps what follows from being read as more of the script.
  return /[_^]|^[∑∏∫∮]/.test(text) ? `${text} ` : text;
}

function formatScript(text: string, scriptCharacters: Map<string, string>, fallbackPrefix: string): string {
  const characters = Array.from(text.replace(/\s/g, ""), (character) => scriptCharacters.get(character));
  return characters.includes(undefined) ? fallbackPrefix + bracketIfCompound(text) : characters.join("");
}
