/** Renews parts of a page from the server's own rendering of it. */

const TIMEOUT_MS = 60_000;
/** @type {AbortController | undefined} */
let latest;

/**
 * Only the latest call has an effect. A part that has not changed is left alone, and the focus stays.
 * @param {string} address
 * @param {string[]} ids
 * @returns {Promise<string>} The address that answered.
 */
export async function refresh(address, ids) {
  latest?.abort();
  latest = new AbortController();
  const reply = await fetch(address, {
    signal: AbortSignal.any([latest.signal, AbortSignal.timeout(TIMEOUT_MS)]),
  });
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  const focused = document.activeElement?.id;
  for (const id of ids) {
    const [old, fresh] = [document, page].map((where) => where.getElementById(id));
    if (!old || !fresh) throw new Error(`The reply has no #${id}`);
    if (old.innerHTML !== fresh.innerHTML) old.replaceChildren(...fresh.childNodes);
    for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
  }
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  return reply.url;
}
