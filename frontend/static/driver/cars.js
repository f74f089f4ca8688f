/** The catalogue of cars, and the plugs that a model has in this part of the world. */

const CATALOGUE = new URL("../cars/cars.json", import.meta.url);

/** The plugs with which new cars are sold. A market is recognised by any of its `marks`. */
const MARKETS = [
  { ac: "type2", dc: "ccs2", marks: ["type2", "ccs2", "type3"] },
  { ac: "type1", dc: "ccs1", marks: ["type1", "ccs1", "nacs"] },
  { ac: "gbt_ac", dc: "gbt_dc", marks: ["gbt_ac", "gbt_dc"] },
];
const JAPAN = { ac: "type1", dc: "chademo" };

/** A CCS inlet also takes the AC plug that forms its upper half. @type {Record<string, string>} */
export const AC_HALF = { ccs1: "type1", ccs2: "type2" };

/** @returns {Promise<Car[]>} */
export async function loadCars() {
  const response = await fetch(CATALOGUE);
  if (!response.ok) throw new Error(response.statusText);
  const { columns, rows } = await response.json();
  return rows.map((/** @type {unknown[]} */ row) =>
    Object.fromEntries(row.map((value, k) => [columns[k], value])),
  );
}

/** That of the region's commonest plug. @param {Region} region */
function marketOf({ connectors = [], timezone }) {
  if (timezone === "Asia/Tokyo") return JAPAN;
  return connectors.map((plug) => MARKETS.find(({ marks }) => marks.includes(plug))).find(Boolean);
}

/**
 * The catalogue has the plugs of one market only. A Tesla is listed with NACS, but is sold in Europe with CCS 2.
 * @param {Car} car
 * @param {Region} region
 */
export function localPlugs({ connectors, max_dc_kw }, region) {
  const market = marketOf(region);
  if (!market || (connectors.includes("nacs") && market.ac === "type1")) return connectors;
  if (connectors.includes("chademo")) return [market.ac, "chademo"];
  return max_dc_kw ? [market.ac, market.dc] : [market.ac];
}
