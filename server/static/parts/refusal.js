// A write that was refused: its cause, and the proof when it would be a contradiction.

import { h } from "../shell/dom.js";
import { errorNotice, load } from "../shell/widgets.js";
import { proofTree } from "./proof.js";

export function refusalView(error) {
  const proof = error.problem?.proof && h("div");
  if (proof) load(proof, () => proofTree(error.problem.proof));
  return h(".stack", errorNotice(error), proof);
}
