/** The stations of a reply from /api/v1/stations/map/. @param {{columns: string[], rows: unknown[][]}} table @returns {any[]} */
export const stationsIn = ({ columns, rows }) =>
  rows.map((row) => Object.fromEntries(columns.map((name, k) => [name, row[k]])));
