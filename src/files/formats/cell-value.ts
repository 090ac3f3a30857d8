import { format, getFormatInfo, isValidFormat, TOKEN_DURATION, TOKEN_SCALE, tokenize } from "numfmt";

const DAY_MS = 86_400_000;
/** A smaller number under a time's format is a length of time, and no day in 1900. */
const FIRST_DATE = 60;

/** A spreadsheet keeps 15 digits, which hides the noise in 0.1 + 0.2. */
const exactly = (value: number): string =>
  String(Number.isInteger(value) ? value : Number(value.toPrecision(15)));

/** What a cell shows, followed by its value if that has digits or a sign that do not show: `8% (=7.5%)`. */
export function withAllDigits(shown: string, value: number, percent: boolean, misleads = false): string {
  const exact = exactly(percent ? value * 100 : value);
  const digits = exact.replace(/e.*|\D/g, "").replace(/^0+|0+$/g, "");
  const whole = !misleads && shown.replace(/\D/g, "").includes(digits) && (value >= 0 || /[-−(]/.test(shown));
  return whole ? shown : `${shown} (=${exact}${percent ? "%" : ""})`.trim();
}

/** How numbers are written under one of Excel's formats. Dates are written year first, as 03/04 can be misread. */
export function numberWriter(pattern: string, from1904: boolean): (value: number) => string {
  if (/^(general|@)?$/i.test(pattern) || !isValidFormat(pattern)) return exactly;
  const { isDate, isPercent, type } = getFormatInfo(pattern);
  const has = (kind: string): boolean => tokenize(pattern).some((token) => token.type === kind);
  if (!isDate) {
    // Its digits are then no sign that the value's are all there.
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
