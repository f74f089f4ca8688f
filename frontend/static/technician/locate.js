/** Sorts the list of stations by distance from the phone. */

const button = /** @type {HTMLButtonElement} */ (document.getElementById("locate"));
const problem = /** @type {HTMLElement} */ (document.getElementById("locate-problem"));

function locate() {
  button.disabled = true;
  navigator.geolocation.getCurrentPosition(
    ({ coords }) => {
      const url = new URL(location.href);
      url.searchParams.delete("q");
      url.searchParams.set("lat", coords.latitude.toFixed(5));
      url.searchParams.set("lon", coords.longitude.toFixed(5));
      location.replace(url);
    },
    () => {
      button.disabled = problem.hidden = false;
    },
    { enableHighAccuracy: true, timeout: 15_000, maximumAge: 30_000 },
  );
}

button.addEventListener("click", locate);
const permission = await navigator.permissions?.query({ name: "geolocation" });
if (button.dataset.wanted && permission?.state === "granted") locate();
