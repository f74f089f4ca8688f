/** Reads a box's id from a photo of its code. A photo needs neither HTTPS nor a camera permission. */

const camera = /** @type {HTMLInputElement} */ (document.getElementById("scan"));
const field = /** @type {HTMLInputElement} */ (document.getElementById("id_name"));
const problem = /** @type {HTMLElement} */ (document.getElementById("scan-problem"));
const SIDES = [1600, 800, 400];

/** The browser's own reader also knows bar codes, but only some browsers have one. @param {ImageBitmap} photo */
async function readNatively(photo) {
  if (!("BarcodeDetector" in window)) return undefined;
  return (await new BarcodeDetector().detect(photo).catch(() => []))[0]?.rawValue;
}

/** @param {ImageBitmap} photo */
async function readQr(photo) {
  await import(String(camera.dataset.decoder));
  for (const side of SIDES) {
    const scale = Math.min(1, side / Math.max(photo.width, photo.height));
    const [width, height] = [photo.width, photo.height].map((length) => Math.ceil(length * scale));
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    context.drawImage(photo, 0, 0, width, height);
    const code = jsQR(context.getImageData(0, 0, width, height).data, width, height);
    if (code) return code.data;
  }
  return undefined;
}

/** A code holds the id itself, or a link to this page with the id as `name`. @param {string} text */
function idIn(text) {
  return (URL.canParse(text) && new URL(text).searchParams.get("name")) || text.trim();
}

camera.addEventListener("change", async () => {
  const [file] = camera.files ?? [];
  if (!file) return;
  const photo = await createImageBitmap(file).catch(() => null);
  const text = photo && ((await readNatively(photo)) ?? (await readQr(photo)));
  problem.hidden = Boolean(text);
  if (text) field.value = idIn(text);
  camera.value = "";
});
