// Dates as people type them, and the little calendar arithmetic that the page needs. A date is its ISO text.

const DAY = 86_400_000;
const MONTHS = "january february march april may june july august september october november december".split(" ");
const YEARS_IN = { D: 1 / 365, W: 7 / 365, M: 1 / 12, Y: 1 };
const FORMS = [
  /^(?<year>\d{4})[-/., ]+(?<month>\d\d?|[a-z]+)[-/., ]+(?<day>\d\d?)$/,
  /^(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)$/,
  /^(?<day>\d\d?)[-/., ]*(?<month>[a-z]+)[-/., ]*(?<year>\d{4}|\d\d)$/,
  /^(?<month>[a-z]+)[-/., ]+(?<day>\d\d?)[-/., ]+(?<year>\d{4}|\d\d)$/,
  /^(?<day>\d\d?)[-/.](?<month>\d\d?)[-/.](?<year>\d{4}|\d\d)$/,
  // No locale that writes dates with points puts the month first.
  /^(?<month>\d\d?)[-/](?<day>\d\d?)[-/](?<year>\d{4}|\d\d)$/,
];

/** Months count from 1, and may run past either end of the year. */
export const isoDate = (year, month, day) => new Date(Date.UTC(year, month - 1, day)).toJSON().slice(0, 10);

/** Undefined if the lower-case text is no date, or could be two, as 03/04/2030 could. */
export function readDate(text) {
  const readings = new Set(
    FORMS.map((form) => form.exec(text)?.groups)
      .filter(Boolean)
      .map(toDate)
      .filter(Boolean),
  );
  return readings.size === 1 ? [...readings][0] : undefined;
}

function toDate({ year, month, day }) {
  const number = Number(month) || 1 + MONTHS.findIndex((name) => month.length > 2 && name.startsWith(month));
  const date = isoDate(year.length === 4 ? year : (year < 70 ? 2000 : 1900) + Number(year), number, day);
  const [, realMonth, realDay] = date.split("-").map(Number);
  return realMonth === number && realDay === Number(day) && date;
}

/** Where a number of years, a tenor or a date lies on a chart. */
export function yearsTo(time, today) {
  if (typeof time === "number") return time;
  const [, count, letter] = /^(\d+)([DWMY])$/.exec(time) ?? [];
  return letter ? count * YEARS_IN[letter] : (Date.parse(time) - Date.parse(today)) / (365 * DAY);
}
