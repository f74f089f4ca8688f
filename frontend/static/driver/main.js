import { loadAccount } from "./account.js";
import { startAnnouncements } from "./announcements.js";
import { ignoreApiError } from "./api.js";
import { followBookings } from "./bookings.js";
import { placeVisitor } from "./demo-drive.js";
import { startMap } from "./map.js";
import { drawMarks } from "./marks.js";
import { open } from "./pages.js";
import { followPayment } from "./payments.js";
import { followPosition } from "./position.js";
import { renewPush } from "./push.js";
import { followReleases } from "./release.js";
import { followRoute } from "./route.js";
import { startSheet } from "./sheet.js";
import { followAlerts } from "./station-alerts.js";
import { followStations } from "./stations.js";
import { config, state, update, when } from "./store.js";
import { followTrip } from "./trip.js";
import { openBooking } from "./views/bookings.js";
import { returnToPayments } from "./views/payments.js";
import { confirmAddress, forgotPage, resetPage } from "./views/sign-in.js";
import { openSpace, openStation } from "./views/station.js";

/** Links in mail, in notifications and on spaces. They leave the address bar at once, since two of them hold secrets. */
function followLink() {
  const {
    bay: space,
    station,
    booking,
    reset,
    confirm,
    forgot,
    payments,
  } = Object.fromEntries(new URLSearchParams(location.search));
  history.replaceState(null, "", "/");
  if (space) openSpace(space);
  else if (station) openStation({ id: Number(station) });
  else if (booking) session.then(() => openBooking(Number(booking)));
  else if (reset) open(resetPage(reset));
  else if (forgot) open(forgotPage());
  else if (confirm) session.then(() => confirmAddress(confirm));
  else if (payments && config.payments) session.then(returnToPayments);
}

/** A tap on a notification, while the app is already open. */
function followNotifications() {
  navigator.serviceWorker?.addEventListener("message", ({ data }) => {
    if (data.station) openStation({ id: data.station });
    if (data.booking) openBooking(data.booking);
  });
}

const session = loadAccount().catch(ignoreApiError);
when(
  () => state.device.theme,
  (theme) => (document.documentElement.dataset.theme = theme),
);
startAnnouncements();
startSheet();
startMap();
drawMarks();
followStations();
followPosition();
if (config.demo) placeVisitor();
followTrip();
followAlerts();
followBookings();
followPayment();
followRoute();
followReleases();
renewPush();
followLink();
followNotifications();
update();
