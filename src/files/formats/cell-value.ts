import { format, getFormatInfo, isValidFormat, TOKEN_DURATION, TOKEN_SCALE, tokenize } from "numfmt";

const DAY_MS = 86_400_000;
/**
 * Excel stores dates and times as a number of days. Under a time format, a value below this is a duration
 * rather than a date in 1900.
 */
const MIN_DATE_SERIAL = 60;
/** The offset between Excel's two date systems. */
const DAYS_FROM_1900_TO_1904 = 1462;

/** Writes a number to the 15 digits that a spreadsheet keeps, which hides the error in 0.1 + 0.2. */
const formatExact = (value: number): string =>
  String(Number.isInteger(value) ? value : Number(value.toPrecision(15)));

/**
 * Returns a cell's displayed text, followed by its exact value if the display hides digits or a minus sign:
 * `8% (=7.5%)`. `hasMisleadingDigits` adds the exact value in any case.
 */
export function withExactValue(
  displayed: string,
  value: number,
  isPercentage: boolean,
  hasMisleadingDigits = false,
): string {
  const exact = formatExact(isPercentage ? value * 100 : value);
  // The significant digits, without the exponent or leading and trailing zeros.
  const digits = exact.replace(/e.*|\D/g, "").replace(/^0+|0+$/g, "");
  const showsWholeValue =
    !hasMisleadingDigits &&
    displayed.replace(/\D/g, "").includes(digits) &&
    (value >= 0 || /[-−(]/.test(displayed));
  return showsWholeValue ? displayed : `${displayed} (=${exact}${isPercentage ? "%" : ""})`.trim();
}

/**
 * Creates a formatter for one of Excel's number formats. Dates are always written year first, because 03/04
 * is ambiguous. `uses1904Dates` is set if the workbook counts days from 1904 instead of 1900.
 */
export function createNumberFormatter(pattern: string, uses1904Dates: boolean): (value: number) => string {
  if (/^(general|@)?$/i.test(pattern) || !isValidFormat(pattern)) return formatExact;
  const { isDate, isPercent, type } = getFormatInfo(pattern);
  const hasToken = (kind: string): boolean => tokenize(pattern).some((token) => token.type === kind);
  if (!isDate) {
    // If the format scales the value or adds literal digits, the displayed digits do not prove that the whole
    // value is shown.
    const hasMisleadingDigits =
      hasToken(TOKEN_SCALE) || /"[^"]*\d[^"]*"|\\\d/.test(pattern.replace(/"[^"\d]*"/g, ""));
    return (value) =>
      withExactValue(format(pattern, value, { nbsp: false }).trim(), value, isPercent, hasMisleadingDigits);
  }
  const isDuration = hasToken(TOKEN_DURATION);
  const seconds = /s\]?\.0/i.test(pattern) ? "ss.000" : "ss";
  return (value) => {
    if (isDuration || (type === "time" && value < MIN_DATE_SERIAL) || value < 1)
      return (value < 0 ? "-" : "") + format(`[hh]:mm:${seconds}`, Math.abs(value));
    const isMidnight = Math.round(value * DAY_MS) % DAY_MS === 0;
    return format(
      isMidnight ? "yyyy-mm-dd" : `yyyy-mm-dd hh:mm:${seconds}`,
      uses1904Dates ? value + DAYS_FROM_1900_TO_1904 : value,
    );
  };
}
