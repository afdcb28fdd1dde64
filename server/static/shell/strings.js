// The reader's language, and text, numbers and times in it.

export const LANGUAGES = { es: "Español", en: "English", fr: "Français" };

const wanted = [new URLSearchParams(location.search).get("lang"), localStorage.getItem("tocsin.lang")];
export const lang =
  [...wanted, ...navigator.languages].map((tag) => tag?.slice(0, 2)).find((code) => code in LANGUAGES) ?? "en";

const table = {};
const plurals = new Intl.PluralRules(lang);

export function chooseLanguage(code) {
  localStorage.setItem("tocsin.lang", code);
  const address = new URL(location.href);
  address.searchParams.delete("lang");
  history.replaceState(null, "", address);
  location.reload();
}

/** Adds strings/NAME.json, which maps each key to its text in es, en and fr. */
export async function loadStrings(name) {
  const response = await fetch(`/static/strings/${name}.json`);
  if (!response.ok) throw new Error(`strings/${name}.json: ${response.status}`);
  Object.assign(table, await response.json());
}

export const hasString = (key) => key in table;

/** Fills `{name}` from `values`. A text of the form "one|many" is chosen by `values.count`. */
export function t(key, values = {}) {
  if (!hasString(key)) {
    console.error(`No string has the key ${key}`);
    return key;
  }
  const [one, many = one] = table[key][lang].split("|");
  const text = plurals.select(values.count) === "one" ? one : many;
  return text.replace(/\{(\w+)\}/g, (_, name) =>
    typeof values[name] === "number" ? number(values[name]) : values[name],
  );
}

/** The best of a term's labels, given by language. */
export const inLanguage = (labels) => labels?.[lang] ?? labels?.en ?? Object.values(labels ?? {})[0];

export const number = (value, digits = 1) => value.toLocaleString(lang, { maximumFractionDigits: digits });

export const clock = (moment) =>
  new Date(moment).toLocaleTimeString(lang, { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });

export const dateTime = (moment) =>
  new Date(moment).toLocaleString(lang, { dateStyle: "medium", timeStyle: "short", hourCycle: "h23" });

/** "40 s", "12 min", "3 h 05" or "4 d". */
export function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (minutes < 1) return `${Math.max(0, Math.floor(seconds))} s`;
  if (hours < 1) return `${minutes} min`;
  if (hours < 48) return `${hours} h ${String(minutes % 60).padStart(2, "0")}`;
  return t("days", { count: Math.floor(hours / 24) });
}

export const ago = (moment, now = Date.now()) => t("ago", { time: duration((now - new Date(moment)) / 1000) });
