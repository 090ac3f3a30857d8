import { format, getFormatInfo, isValidFormat, TOKEN_DURATION, TOKEN_SCALE, tokenize } from "numfmt";

const DAY_MS = 86_400_000;
/** Under a time format, a value below this many days is a duration rather than a date in 1900. */
const FIRST_DATE = 60;

/**
 * Writes a number with the 15 significant digits that a spreadsheet keeps, which hides the error in 0.1 +
 * 0.2.
 */
const exactly = (value: number): string =>
  String(Number.isInteger(value) ? value : Number(value.toPrecision(15)));

/**
 * Returns a cell's displayed text, followed by its exact value if the display hides digits or a minus sign:
 * `8% (=7.5%)`. `hasMisleadingDigits` adds the exact value in any case.
 */
export function withAllDigits(shown: string, value: number, percent: boolean, misleads = false): string {
  const exact = exactly(percent ? value * 100 : value);
  const digits = exact.replace(/e.*|\D/g, "").replace(/^0+|0+$/g, "");
  const whole = !misleads && shown.replace(/\D/g, "").includes(digits) && (value >= 0 || /[-−(]/.test(shown));
  return whole ? shown : `${shown} (=${exact}${percent ? "%" : ""})`.trim();
}

/**
 * Creates a formatter for one of Excel's number formats. Dates are always written year first, because 03/04
 * is ambiguous. `uses1904Dates` is set if the workbook counts days from 1904 instead of 1900.
 */
export function numberWriter(pattern: string, from1904: boolean): (value: number) => string {
  if (/^(general|@)?$/i.test(pattern) || !isValidFormat(pattern)) return exactly;
  const { isDate, isPercent, type } = getFormatInfo(pattern);
  const has = (kind: string): boolean => tokenize(pattern).some((token) => token.type === kind);
  if (!isDate) {
    // If the format scales the value or adds literal digits, the displayed digits do not prove that the whole
    // value is shown.
    const misleads = has(TOKEN_SCALE) || /"[^"]*\d[^"]*"|\\\d/.test(pattern.replace(/"[^"\d]*"/g, ""));
    return (value) =>
      withAllDigits(format(pattern, value, { nbsp: false }).trim(), value, isPercent, misleads);
  }
  const elapsed = has(TOKEN_DURATION);
  const seconds = /s\]?\.0/i.test(pattern) ? "ss.000" : "ss";
  return (value) => {
    if (elapsed || (type === "time" && value < FIRST_DATE) || value < 1)
      return (value < 0 ? "-" : "") + format(`[hh]:mm:${seconds}`, Math.abs(value));
    const midnight = Math.round(value * DAY_MS) % DAY_MS === 0;
    return format(midnight ? "yyyy-mm-dd" : `yyyy-mm-dd hh:mm:${seconds}`, from1904 ? value + 1462 : value);
  };
}
