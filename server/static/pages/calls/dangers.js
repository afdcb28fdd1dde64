// A call's danger signs and services: their names, the words that showed each sign, and the operator's choice.

import { ECU, capitalised, localName } from "../../parts/terms.js";
import { api } from "../../shell/api.js";
import { h } from "../../shell/dom.js";
import { lang, t } from "../../shell/strings.js";
import { notice } from "../../shell/widgets.js";

/**
 * @typedef {object} Call
 * @property {string[]} dangers
 * @property {string[]} possible_dangers
 * @property {string[]} services
 * @property {{sign?: string, text: string}[]} [spans] Absent, or empty, for a reader without the grant.
 */

/**
 * @param {string} kind A class of the ECU 911 ontology.
 * @returns {Promise<Map<string, string>>} Its members' labels by code. A store that lacks the class has none.
 */
async function labelsOf(kind) {
  /** @type {{terms: {iri: string, label: string}[]}} */
  const { terms } = await api.get("/api/v1/terms", { parent: `${ECU}${kind}`, lang, limit: 1000 });
  return new Map(terms.map(({ iri, label }) => [localName(iri), capitalised(label)]));
}

/** @param {string} words */
export const quoted = (words) => h("q", { lang: "es" }, words.replace(/\s*\n[^:\n]{1,20}:\s*/g, " — "));

export async function readDangers() {
  const [signs, services] = await Promise.all([labelsOf("Peligro"), labelsOf("ServicioDeRespuesta")]);
  /** @param {string} code */
  const label = (code) => signs.get(code) ?? code;

  /**
   * @param {Call} call
   * @param {string[]} codes
   * @param {string} tone
   * @param {string} title
   */
  function signList({ spans = [] }, codes, tone, title) {
    const items = codes.map((code) => {
      const words = spans.filter(({ sign }) => sign === code).map(({ text }) => [" ", quoted(text)]);
      return h("li", h("strong", label(code)), words);
    });
    return codes.length > 0 && notice(tone, h(".signs", h("strong", t(title)), h("ul", items)));
  }

  return {
    label,
    /** @param {Call} call */
    notices: (call) => [signList(call, call.dangers, "bad", "calls.dangers"), signList(call, call.possible_dangers, "warn", "calls.doubts")],
    /** @param {Call} call */
    services: (call) => call.services.map((code) => services.get(code) ?? code).join(", "),
    /**
     * The call's own signs, sure or in doubt, come first. The others are one tap away.
     * @param {Call} call
     */
    field(call) {
      const shown = [...call.dangers, ...call.possible_dangers];
      /** @param {string} code */
      const choice = (code) => {
        const box = h("input", { type: "checkbox", name: "dangers", value: code });
        box.defaultChecked = call.dangers.includes(code);
        return h("label.choice", box, label(code));
      };
      const others = [...signs.keys()].filter((code) => !shown.includes(code));
      return h(
        "fieldset.danger-choice",
        h("legend", t("calls.dangerSigns")),
        h(".row", shown.map(choice)),
        others.length > 0 && h("details", h("summary", t("calls.addDanger")), h(".row", others.map(choice))),
      );
    },
  };
}

/**
 * The change to send for the signs that are ticked. Reviewing a call settles its doubts, ticked or not.
 * @param {Call} call
 * @param {HTMLFormElement} form
 * @returns {{dangers?: string[]}}
 */
export function changedDangers(call, form) {
  const dangers = new FormData(form).getAll("dangers").map(String).sort();
  const same = dangers.join() === call.dangers.join() && call.possible_dangers.length === 0;
  return same ? {} : { dangers };
}
