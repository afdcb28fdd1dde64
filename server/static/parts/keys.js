// Why a call has its key, in the reader's language.

import { lang, t } from "../shell/strings.js";
import { KEYS } from "../shell/widgets.js";
import "./terms.js";

/** The rules' key, when it is more severe than the one that the operator set. */
export const overruled = ({ operator_key: key, rule_keys: [advised] }) =>
  key && advised && KEYS.indexOf(advised) < KEYS.indexOf(key) ? advised : null;

export function reason(call) {
  if (overruled(call)) return t("reason.overruled", { key: t(`key.${overruled(call)}`).toLocaleLowerCase(lang) });
  if (call.reason.basis === "rule" && call.key === "roja" && call.dangers?.length) return t("reason.danger");
  if (call.reason.basis === "fallback") return t(call.category ? "reason.noRule" : "reason.noCategory");
  const deciding = call.reason.rules?.find(({ key }) => key === call.key);
  if (call.reason.basis === "rule" && deciding) return t("reason.named", { rule: deciding.name });
  if (call.reason.basis === "rule" && call.possible_dangers?.length) return t("reason.doubt");
  return t(`reason.${call.reason.basis}`);
}
