/** @type {Record<string, string>} */
const catalogue = JSON.parse(document.getElementById("catalogue")?.textContent ?? "{}");

export const language = document.documentElement.lang;

/** The browser's own variant of the page's language, such as en-GB, decides how numbers and times look. */
export const locale =
  navigator.languages.find((tag) => /^[a-z]+(-[A-Z]{2})?$/.test(tag) && tag.split("-")[0] === language) ??
  language;

/**
 * The sentence in the page's language, with each {name} filled in.
 * @param {string} sentence
 * @param {Record<string, string | number>} values
 */
export function t(sentence, values = {}) {
  const translated = Object.hasOwn(catalogue, sentence) ? catalogue[sentence] : sentence;
  return translated.replace(/\{(\w+)\}/g, (whole, name) => String(values[name] ?? whole));
}
