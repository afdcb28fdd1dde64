// What the page needs to know of a query's text: its tokens, its kind, and its prefixes.

export const KEYWORDS = `BASE PREFIX SELECT DISTINCT REDUCED AS CONSTRUCT DESCRIBE ASK FROM NAMED WHERE GROUP BY HAVING ORDER
  ASC DESC LIMIT OFFSET VALUES UNDEF OPTIONAL GRAPH SERVICE SILENT BIND MINUS UNION FILTER NOT IN EXISTS SEPARATOR
  INSERT DELETE DATA WITH USING LOAD INTO CLEAR DROP CREATE ADD MOVE COPY TO DEFAULT ALL`.split(/\s+/);

export const FUNCTIONS = `COUNT SUM MIN MAX AVG SAMPLE GROUP_CONCAT STR LANG LANGMATCHES DATATYPE BOUND IRI URI BNODE RAND ABS
  CEIL FLOOR ROUND CONCAT SUBSTR STRLEN REPLACE UCASE LCASE ENCODE_FOR_URI CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER
  YEAR MONTH DAY HOURS MINUTES SECONDS TIMEZONE TZ NOW UUID STRUUID MD5 SHA1 SHA256 SHA384 SHA512 COALESCE IF STRLANG
  STRDT sameTerm isIRI isURI isBLANK isLITERAL isNUMERIC REGEX`.split(/\s+/);

export const SQWRL_OPERATORS = `select selectDistinct count countDistinct sum avg min max median orderBy orderByDescending
  columnNames limit`.split(/\s+/);

const IRI = /<[^<>"{}|^`\s]*>/;
const STRING = /"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'/;
const COMMENT = /#.*/;
const OPAQUE = new RegExp([/"""[^]*?"""|'''[^]*?'''/, IRI, STRING, COMMENT].map(({ source }) => source).join("|"), "g");
const UPDATES = /^(insert|delete|with|load|clear|drop|create|add|copy|move)\b(?!\s*\()/i;

const longString = (quotes) => [{ token: "string", regex: /\\./ }, { token: "string", regex: quotes, next: "start" }, { defaultToken: "string" }];
const oneOf = (words) => `\\b(?:${words.join("|")})\\b`;

/** Ace's highlighting rules, for SPARQL and SQWRL alike. */
export const highlighting = () => ({
  start: [
    { token: "string", regex: '"""', next: "double" },
    { token: "string", regex: "'''", next: "single" },
    { token: "iri", regex: IRI },
    { token: "string", regex: STRING },
    { token: "comment", regex: COMMENT },
    { token: "variable", regex: /[?$][\w\u00c0-\uffff]+/ },
    { token: "name", regex: /(?:[a-z][\w-]*)?:(?:[\w\u00c0-\uffff.-]*[\w\u00c0-\uffff])?/ },
    { token: "keyword", regex: oneOf([...KEYWORDS, "a"]), caseInsensitive: true },
    { token: "function", regex: `${oneOf(FUNCTIONS)}|[a-z][\\w]*(?=\\()` },
    { token: "constant", regex: /\b(?:\d+(?:\.\d+)?|true|false)\b|@[a-z-]+/ },
    { token: "keyword", regex: /->|→|\^/ },
    { token: "paren.lparen", regex: /[[({]/ },
    { token: "paren.rparen", regex: /[\])}]/ },
    { token: "text", regex: /[\w\u00c0-\uffff]+/ },
  ],
  double: longString('"""'),
  single: longString("'''"),
});

const bare = (text) => text.replace(OPAQUE, " ");

/** "sqwrl", "update", "graph" for a query that gives triples, or "rows". */
export function kindOf(text) {
  const body = bare(text).replace(/^(?:\s*(?:prefix\s*[^\s:]*:|base\b))*\s*/i, "");
  if (UPDATES.test(body)) return "update";
  if (/^(construct|describe)\b/i.test(body)) return "graph";
  return !/^(select|ask)\b/i.test(body) && /->|→|sqwrl:|^\S+\(/.test(body) ? "sqwrl" : "rows";
}

export function declaredPrefixes(text) {
  const code = text.replace(OPAQUE, (token) => (token.startsWith("<") ? token : " "));
  return Object.fromEntries([...code.matchAll(/\bprefix\s*([^\s:]*):\s*<([^>]*)>/gi)].map(([, name, base]) => [name, base]));
}

/** The PREFIX lines for the well-known prefixes that the text uses and does not declare. */
export function missingPrologue(text, known) {
  if (kindOf(text) === "sqwrl") return "";
  const mentioned = (pattern) => [...bare(text).matchAll(pattern)].map(([, name]) => name);
  const declared = mentioned(/\bprefix\s*([^\s:]*):/gi);
  const used = new Set(mentioned(/(?<![\w:?$.-])([a-z][\w-]*):/gi));
  return [...used].filter((name) => Object.hasOwn(known, name) && !declared.includes(name)).map((name) => `PREFIX ${name}: <${known[name]}>\n`).join("");
}

/** The IRI with the first prefix that fits it, or in angle brackets. */
export function prefixed(iri, prefixes) {
  const fitting = Object.entries(prefixes).find(([, base]) => iri.startsWith(base) && /^[\p{L}\w]([\p{L}\w.-]*[\p{L}\w-])?$/u.test(iri.slice(base.length)));
  return fitting ? `${fitting[0]}:${iri.slice(fitting[1].length)}` : `<${iri}>`;
}
