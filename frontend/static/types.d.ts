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
  source: "gps" | "rough" | "chosen" | "demo";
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
  connectors?: string[];
  default_energy_kwh?: number;
  overstay_grace_s?: number;
}
interface Station extends Place {
  id: number;
  free: number;
  unmonitored: number;
  unknown: number;
  region: string;
  open_now: boolean;
  total: number;
  waiting: number;
  next_free_at: string | null;
}
interface PaymentCard {
  brand: string;
  last4: string;
  exp_month: number;
  exp_year: number;
}
interface Balance {
  currency: string;
  paid: string;
  owed: string;
  minimum: string;
}
interface Payment {
  card: PaymentCard | null;
  problem: "declined" | "authentication" | "no_card" | null;
  blocked: boolean;
  blocked_at: string | null;
  balances: Balance[];
}
interface Bill {
  request: number;
  station: string;
  ended_at: string;
  currency: string;
  total: string;
  paid: string;
  refunded: string;
  owed: string;
  state: string;
  payments: { amount: string; at: string }[];
}
interface StationAlert {
  station: Place & { id: number };
  expires_at: string;
}
interface Space {
  id: number;
  label: string;
  status: string;
  monitored: boolean;
  blocking: boolean;
  accessible: boolean;
  connectors: string[];
  power_kw: number;
  power_known: boolean;
  kept_for?: string[];
  usable_until?: string | null;
}
/** A row of the catalogue. */
interface Car {
  make: string;
  model: string;
  version: string;
  connectors: string[];
  max_ac_kw: number | null;
  max_dc_kw: number | null;
  battery_kwh: number;
}
interface Vehicle {
  id: number;
  plate: string;
  connectors: string[];
  size: string;
  max_ac_kw: number | null;
  max_dc_kw: number | null;
  battery_kwh: number | null;
}
/** A drive to a station: for a hold, or for a place in line. */
interface Leg {
  /** The hold's id, or a name for the line. */
  id: number | string;
  station: Point;
  arrives_at: string;
  drive_m: number | null;
}
interface Route {
  leg: Leg["id"];
  points: [number, number][];
  seconds: number;
  metres: number;
}
interface BillItem {
  code: string;
  quantity: string;
  unit: string;
  amount: string;
  basis?: string;
}

interface Statement {
  pay_operator?: boolean;
  tax: string;
  tax_percent: string;
  corrections?: { kind: string; reason: string; amount: string; at: string }[];
  station: string;
  space: string;
  started_at: string | null;
  ended_at: string | null;
  duration_s: number;
  energy_kwh: number;
  energy_basis: string;
  lines: BillItem[];
  total: string;
  currency: string;
}

interface Hold {
  id: number;
  station: Place & { id: number; address: string };
  space: { id: number; label: string; connectors: string[]; max_kw: number | null };
  monitored: boolean;
  price: string;
  price_known: boolean;
  pay_operator: boolean;
  protection: "charger" | "operator" | "light" | "none";
  has_light: boolean;
  quote: BillItem[];
  overstay_per_minute: string;
  power_kw: number;
  energy_kwh: number;
  charge_s: number;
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

/** A station that would suit a request. */
interface Alternative {
  station: Place & { id: number; address: string };
  price: string;
  price_known?: boolean;
  eta_s: number;
  wait_s: number;
  walk_m: number | null;
  power_kw: number;
  energy_kwh: number;
  charge_s: number;
}

interface PlaceInLine {
  station: Place & { id: number };
  place: number;
  expected_at: string;
  earliest_at: string;
  latest_at: string;
  set_off_at: string;
  eta_s: number;
  power_kw: number;
  price: string;
}

interface Limits {
  station?: number | null;
  min_kw?: number | null;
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
  /** A time of day, such as "17:30". If set, `stay_s` is worked out from it for each request. */
  stay_until?: string | null;
  max_walk_m?: number | null;
}

interface Booking {
  id: number;
  state: "booked" | "started" | "completed" | "cancelled" | "expired" | "no_show";
  version: number;
  station: { id: number; name: string; address: string };
  start_at: string;
  end_at: string;
  stay_s: number;
  vehicle: number | null;
  power_kw: number;
  price: string;
  currency: string;
  timezone: string;
  set_off_at: string;
  free_until: string;
  at_risk: boolean;
  notice: { code: string; message: string } | null;
}

/** A request, as the API calls it. */
interface Trip extends Limits {
  booked_for: string | null;
  id: number;
  state: string;
  version: number;
  waiting: { code: string; message: string; suggestion: Limits | null; line: PlaceInLine | null } | null;
  offer: Hold | null;
  reservation: Hold | null;
  stay: {
    started_at: string;
    planned_end_at: string;
    overstay_at: string | null;
    confirmed: boolean;
    charger: "unknown" | "idle" | "charging" | null;
    charging: "off" | "starting" | "on" | "stopping";
    near_limit: boolean;
    so_far: Statement;
  } | null;
  statement: Statement | null;
  notice: { code: string; message: string; at: string } | null;
  displaced: boolean;
  destination: Point | null;
  near: string;
  navigating: boolean;
  region: Region & { tau_s: number; approach_radius_m: number; max_unseen_stay_s: number | null };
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
