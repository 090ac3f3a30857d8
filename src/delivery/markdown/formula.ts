import { DOMParser, type Element } from "@xmldom/xmldom";
import { LRUCache } from "lru-cache";
import temml from "temml";

/** A macro can expand to far more than was written. */
const DEFINES_MACRO = /\\(?:[egx]?def|let|futurelet|(?:re)?newcommand|providecommand)(?![a-z])/;
const SPACED = /^[=≠<>≤≥≈≡∼≅∝+−±∓×÷→←↔⇒⇐⇔⟹⟺↦∈∉⊂⊆⊃⊇∪∩∧∨]$/;
const SIGN = /^[+−±∓]$/;
const ONE_TERM = /^(?:[\d.]+|√?\p{L}\p{M}*|√[\d.]+|[∂d]\p{L}|∞|\([^()]*\))[⁰¹²³⁴-⁹ⁿ₀-₉!′]*$/u;

const pairs = (from: string, to: string): Map<string, string> =>
  new Map(Array.from(from, (character, index) => [character, to.charAt(index)]));
const RAISED = pairs("0123456789+−=()abcdeijkmntxyT′∘∗", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ᵃᵇᶜᵈᵉⁱʲᵏᵐⁿᵗˣʸᵀ′°∗");
const LOWERED = pairs("0123456789+−=()aeijkmntx", "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑᵢⱼₖₘₙₜₓ");
const ACCENTS = pairs("^ˆ~˜‾¯ˉ→˙¨", "\u0302\u0302\u0303\u0303\u0304\u0304\u0304\u20d7\u0307\u0308");

/** An answer is laid out again for every edit while it streams. "" stands for a failure. */
const converted = new LRUCache<string, string>({ max: 5000 });

/** LaTeX as plain text, a line for each row of a derivation. Null if text cannot say all that it does. */
export function formulaAsText(latex: string): string | null {
  const text = converted.get(latex) ?? convert(latex);
  converted.set(latex, text);
  return text || null;
}

function convert(latex: string): string {
  if (DEFINES_MACRO.test(latex)) return "";
  try {
    // Models mean a percentage; LaTeX would drop the rest of the line as a comment.
    const source = latex.replace(/\\.|%/gs, (found) => (found === "%" ? "\\%" : found));
    const mathml = temml.renderToString(source, { displayMode: true, throwOnError: true, wrap: "none" });
    const root = new DOMParser({ onError: unsupported }).parseFromString(mathml, "text/xml").documentElement;
    return root
      ? write(root)
          .replace(/[^\S\n]+/g, " ")
          .replace(/(?<=[([\n]) | (?=[)\],;\n])/g, "")
          .trim()
      : "";
  } catch {
    return "";
  }
}

function unsupported(): never {
  throw new RangeError("The formula has no form as plain text.");
}

function write(node: Element): string {
  const children = Array.from(node.childNodes).filter((child): child is Element => child.nodeType === 1);
  const parts = children.map(write);
  const [first = "", second = "", third = ""] = parts.map((part) => part.trim());
  switch (node.tagName) {
    case "mi":
    case "mn":
    case "mtext":
      return node.textContent ?? "";
    case "mo":
      return operator(node);
    case "mspace":
      return node.hasAttribute("linebreak") ? "\n" : " ";
    case "math":
    case "mrow":
    case "mstyle":
    case "mpadded":
    case "mtd":
    case "span":
      if (/cancel|sout/.test(node.getAttribute("class") ?? "")) unsupported();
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
      return fraction(node, `${term(first)}/${term(second)}`);
    case "msqrt":
      return `√${term(parts.join("").trim())}${node.nextSibling ? " " : ""}`;
    case "mroot":
      return `${script(second, RAISED, "")}√${term(first)} `;
    case "msub":
    case "munder":
      return scripted(first, second, "");
    case "msup":
      return scripted(first, "", second);
    case "mover":
      return ACCENTS.has(second) ? accented(first, second) : scripted(first, "", second);
    case "msubsup":
    case "munderover":
      return scripted(first, second, third);
    case "menclose":
      if (node.getAttribute("notation") === "top") return accented(first, "‾");
      return node.getAttribute("notation") === "box" ? parts.join("") : unsupported();
    default:
      return unsupported();
  }
}

function operator(node: Element): string {
  const sign = (node.textContent ?? "").replace(/[\u2061-\u2064]/g, "");
  if (sign === "," || sign === ";") return `${sign} `;
  const unary = SIGN.test(sign) && (node.getAttribute("form") === "prefix" || !node.previousSibling);
  return SPACED.test(sign) && !unary ? ` ${sign} ` : sign;
}

const term = (text: string): string => (ONE_TERM.test(text) ? text : `(${text})`);

/** Beside a factor it needs brackets: 1/2x would read as one over 2x. A mixed number needs a space. */
function fraction(node: Element, text: string): string {
  let outer = node;
  while (
    !outer.previousSibling &&
    !outer.nextSibling &&
    /^m(?:style|row)$/.test(outer.parentNode?.nodeName ?? "")
  )
    outer = outer.parentNode as Element;
  if (outer.previousSibling?.nodeName === "mn" && /^\d+\/\d+$/.test(text)) return ` ${text} `;
  const touches = [outer.previousSibling, outer.nextSibling].some(
    (other) =>
      other && (!/^(?:mo|mspace|mtext)$/.test(other.nodeName) || /[÷/!]/.test(other.textContent ?? "")),
  );
  return touches ? `(${text})` : text;
}

const accented = (base: string, accent: string): string =>
  Array.from(base, (character) => character + ACCENTS.get(accent)).join("");

function scripted(base: string, below: string, above: string): string {
  const text = base + script(below, LOWERED, "_") + script(above, RAISED, "^");
  // Keeps what follows from being read as more of the script.
  return /[_^]|^[∑∏∫∮]/.test(text) ? `${text} ` : text;
}

function script(text: string, small: Map<string, string>, mark: string): string {
  const characters = Array.from(text.replace(/\s/g, ""), (character) => small.get(character));
  return characters.includes(undefined) ? mark + term(text) : characters.join("");
}
