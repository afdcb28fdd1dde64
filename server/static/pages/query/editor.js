// The Ace editor, set up for SPARQL and SQWRL.

import { h } from "../../shell/dom.js";
import { t } from "../../shell/strings.js";
import { offerCompletions } from "./completion.js";
import { highlighting, missingPrologue } from "./language.js";

const script = (name) =>
  new Promise((onload, fail) => {
    const onerror = () => fail(new Error(t("error.unreachable")));
    document.head.append(h("script", { src: `/static/vendor/ace/${name}.js`, onload, onerror }));
  });

async function loadAce() {
  await script("ace");
  // Ace adds <style> elements, which the Content-Security-Policy refuses. It allows a constructed sheet.
  const dom = window.ace.require("ace/lib/dom");
  const adopted = new Set();
  dom.hasCssString = (id) => adopted.has(id);
  dom.getDocumentHead = () => ({
    insertBefore({ id, textContent }) {
      const sheet = new CSSStyleSheet();
      sheet.replaceSync(textContent);
      document.adoptedStyleSheets = [sheet, ...document.adoptedStyleSheets];
      adopted.add(id);
    },
  });
  await Promise.all([script("ext-language_tools"), script("ext-searchbox")]);
  return window.ace;
}

function queryMode(ace) {
  const mode = new (ace.require("ace/mode/text").Mode)();
  const { TextHighlightRules } = ace.require("ace/mode/text_highlight_rules");
  mode.HighlightRules = function HighlightRules() {
    return Object.assign(new TextHighlightRules(), { $rules: highlighting() });
  };
  mode.getNextLineIndent = (state, line, tab) => line.match(/^\s*/)[0] + (/[{([]\s*$/.test(line) ? tab : "");
  return Object.assign(mode, { lineCommentStart: "#", $behaviour: mode.$defaultBehaviour });
}

export async function queryEditor(element, prefixes, { onRun, onChange }) {
  const ace = await loadAce();
  const { Range } = ace.require("ace/range");
  const mode = queryMode(ace);
  const editor = ace.edit(element, { showPrintMargin: false, minLines: 10, maxLines: 22, fontSize: 14 });
  editor.renderer.setScrollMargin(8, 8);
  editor.textInput.getElement().ariaLabel = t("query.editor");
  let clearFault = () => {};

  function declarePrefixes() {
    const prologue = missingPrologue(editor.getValue(), prefixes);
    if (prologue) editor.session.insert({ row: 0, column: 0 }, prologue);
  }

  editor.commands.addCommand({ name: "run", bindKey: { win: "Ctrl-Enter", mac: "Command-Enter|Ctrl-Enter" }, exec: onRun });
  // Tab indents here, so the keyboard needs another way out.
  editor.commands.addCommand({ name: "leave", bindKey: "Esc", exec: () => element.nextElementSibling.querySelector("button").focus() });
  const stopOffering = offerCompletions(ace, editor, prefixes, declarePrefixes);
  editor.on("change", () => {
    clearFault();
    onChange(editor.getValue());
  });

  return {
    /** The text, with the prefixes that it uses declared. */
    text() {
      stopOffering();
      declarePrefixes();
      return editor.getValue();
    },
    /** Each document has its own cursor and its own history of edits. */
    newDocument(text) {
      const session = ace.createEditSession(text, mode);
      session.setOptions({ tabSize: 2, wrap: true, useWorker: false });
      return session;
    },
    show: (session) => editor.setSession(session),
    focus: () => editor.focus(),
    markFault({ line, column = 1, detail }) {
      clearFault();
      const { session } = editor;
      const row = Math.min(line, session.getLength()) - 1;
      const text = session.getLine(row);
      const start = Math.max(0, Math.min(Array.from(text).slice(0, column - 1).join("").length, text.length - 1));
      const length = text.slice(start).match(/^\s*\S*/)[0].length;
      const marker = session.addMarker(new Range(row, start, row, start + length), "fault", "text", true);
      session.setAnnotations([{ row, column: start, text: detail, type: "error" }]);
      editor.gotoLine(row + 1, start);
      clearFault = () => {
        session.removeMarker(marker);
        session.clearAnnotations();
      };
    },
  };
}
