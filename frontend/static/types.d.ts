// What the scripts share: the globals that pages load, and the API's payloads.

declare const Supercluster: any;
declare const RELEASE: { version: string; files: string[] };

interface Point {
  lat: number;
  lon: number;
}
interface Place extends Point {
  name: string;
}
interface Fix extends Point {
  source: "gps" | "map" | "demo";
  at: number;
}
interface Region {
  slug: string;
  name?: string;
  currency: string;
  units: string;
  timezone: string;
  generated?: boolean;
  bounds?: number[] | null;
}
interface Station extends Place {
  id: number;
  free: number;
  unmonitored: number;
  unknown: number;
  region: string;
  open_now: boolean;
  total: number;
}
interface Vehicle {
  id: number;
  plate: string;
  connectors: string[];
  size: string;
}
interface Route {
  hold: number;
  points: [number, number][];
  seconds: number;
  metres: number;
}
interface Line {
  code: string;
  quantity: string;
  unit: string;
  amount: string;
  basis?: string;
}

interface Statement {
  station: string;
  space: string;
  started_at: string | null;
  ended_at: string | null;
  duration_s: number;
  energy_kwh: number;
  energy_basis: string;
  lines: Line[];
  total: string;
  currency: string;
}

interface Hold {
  id: number;
  station: Place & { id: number; address: string };
  space: { id: number; label: string; connectors: string[]; max_kw: number | null };
  monitored: boolean;
  price: string;
  quote: Line[];
  drive_m: number;
  walk_m: number | null;
  eta_s: number;
  stay_s: number;
  gain: { price: string; eta_s: number; drive_m: number; walk_m: number | null } | null;
  near: boolean;
  awaits_charger: boolean;
  offered_at: string;
  arrives_at: string;
  expires_at: string;
}

interface Limits {
  price_weight?: number;
  max_price?: string | null;
  max_distance_m?: number | null;
  max_travel_s?: number | null;
  energy_kwh?: number | null;
  stay_s?: number | null;
  range_m?: number | null;
  accessible?: boolean;
  auto_accept?: boolean;
}

interface Preferences extends Limits {
  vehicle?: number;
  max_walk_m?: number | null;
}

/** A request, as the API calls it. */
interface Trip extends Limits {
  id: number;
  state: string;
  version: number;
  waiting: { code: string; message: string; suggestion: Limits | null } | null;
  offer: Hold | null;
  reservation: Hold | null;
  stay: {
    started_at: string;
    planned_end_at: string;
    overstay_at: string | null;
    confirmed: boolean;
    charger: "unknown" | "idle" | "charging" | null;
    charging: "off" | "starting" | "on" | "stopping";
    so_far: Statement;
  } | null;
  statement: Statement | null;
  notice: { code: string; message: string; at: string } | null;
  displaced: boolean;
  destination: Point | null;
  near: string;
  navigating: boolean;
  region: Region & { tau_s: number; approach_radius_m: number };
  next_decision_at: string | null;
  created_at: string;
  ended_at: string | null;
  sent_at: string;
}

/** A page of the sheet, laid over whatever the request shows. */
interface Page {
  view: (page: any) => unknown;
  tall?: boolean;
  [detail: string]: any;
}
