import { strToU8, zipSync } from "fflate";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { readQuestions } from "../../src/files/read-questions.js";
import { fixture } from "./fixture.js";

const QUESTIONS = [
  "Write a haiku about rain",
  "Explain, in short, how tides work.",
  "Übersetze bitte: Größe; Maß; Straße; Häuser",
  '"Emma" is by whom?',
  "Is 1,250.50 more than 900 | 2?",
  "2 + 2 = ?",
];

const read = (name, content) => readQuestions(Buffer.from(content), name);
const lines = (format) => QUESTIONS.map((question, index) => format(question, index + 1)).join("\n");
const csv = (rows, separator = ",") =>
  rows
    .map((cells) =>
      cells
        .map(String)
        .map((cell) =>
          cell.includes(separator) || /["\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell,
        )
        .join(separator),
    )
    .join("\n");

function xlsx(sheets) {
  const names = Object.keys(sheets);
  const toCell = (text) => `<c t="inlineStr"><is><t>${text}</t></is></c>`;
  const toSheet = (rows) =>
    `<worksheet><sheetData>${rows.map((cells) => `<row>${cells.map(toCell).join("")}</row>`).join("")}</sheetData></worksheet>`;
  const parts = {
    "xl/workbook.xml": `<workbook xmlns:r="r">${names.map((name, n) => `<sheet name="${name}" r:id="s${n}"/>`).join("")}</workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships>${names.map((_, n) => `<Relationship Id="s${n}" Target="${n}.xml"/>`).join("")}</Relationships>`,
    ...Object.fromEntries(names.map((name, n) => [`xl/${n}.xml`, toSheet(sheets[name])])),
  };
  return zipSync(Object.fromEntries(Object.entries(parts).map(([path, xml]) => [path, strToU8(xml)])));
}

const alone = QUESTIONS.map((question) => [question]);
const numbered = QUESTIONS.map((question, index) => [`${index + 1}`, question]);
const answered = numbered.map((cells) => [...cells, "Yes, it is."]);
const topics = QUESTIONS.map((question, index) => [`Topic ${"abcdef"[index]}`, question]);
const HEADER = ["Question no.", "Question", "Expected answer"];

const TABLES = {
  "one column": alone,
  "one column with a header": [["Prompt"], ...alone],
  "one column with an unknown header": [["Anliegen"], ...alone],
  "one column with a title and a header": [["Questions"], ["question"], ...alone],
  "one column with a title set apart": [["Support set for March"], [], ...alone],
  "a number column": numbered,
  "an id column on the right": QUESTIONS.map((question, index) => [question, `Q-${index}`]),
  "a number column under an unknown header": [["Nr", "Was wir wissen wollen"], ...numbered],
  "a number column without a heading": [["", "question"], ...numbered],
  "a number column under the title Questions": [["Questions"], ["Nr", "Anliegen"], ...numbered],
  "a number column headed Question": [["Question", "Text"], ...numbered],
  "answers beside the questions": [HEADER, ...answered],
  "titles and empty rows": [["Questions"], ["By:", "Ann"], [], HEADER, ["", "", ""], ...answered, []],
  "an empty first column": [HEADER, ...answered].map((cells) => ["", ...cells]),
  "a repeated header": [HEADER, ...answered.slice(0, 3), HEADER, ...answered.slice(3)],
  "a topic column": [["Topic", "Question"], ...topics],
  "a topic column under unknown headings": [["Temat", "Pytanie"], ...topics],
  "a topic column and no header": topics,
  "a category column": [["id", "category", "prompt"], ...topics.map((cells, n) => [n, ...cells])],
  "a title of two cells": [["Questions", "March 2026"], [], ["Topic", "Question"], ...topics],
  "a title of two cells above the answers": [
    ["Test questions", "March"],
    [],
    ["Answer", "Question"],
    ...QUESTIONS.map((question, n) => [`It is ${n}.`, question]),
  ],
  "a count above the header": [["Test set"], ["Questions:", "6"], [], ["No", "Question"], ...numbered],
  "a prompt above the header": [["Prompt:", "You are a support bot"], ["Topic", "Question"], ...topics],
  "a prompt above unknown headings": [["Prompt:", "You are a support bot"], ["Nr", "Anliegen"], ...numbered],
  "tickets of the type Question": [
    ["Summary", "Type"],
    ...QUESTIONS.map((question, n) => [question, n % 2 ? "Question" : "Bug"]),
  ],
  "a longer question heading beside `Text`": [["id", "Question asked", "Text"], ...answered],
  "a total below it": [["No", "Question"], ...numbered, ["Total", "6"]],
  "a column `text` beside `question`": [["id", "question", "text"], ...answered],
};

describe.each(Object.entries(TABLES))("a table with %s", (_, rows) => {
  test.each([",", ";", "\t", "|"])("gives its questions as CSV with %j", (separator) => {
    expect(read("q.csv", csv(rows, separator)).questions).toEqual(QUESTIONS);
  });
  test("gives its questions as XLSX", () => {
    expect(read("q.xlsx", xlsx({ Sheet1: rows })).questions).toEqual(QUESTIONS);
  });
});

const json = (toRecord) => lines((question, n) => JSON.stringify(toRecord(question, n)));
const chat = (content) => [
  { role: "system", content: "Be brief." },
  { role: "user", content },
  { role: "assistant", content: "No." },
];

test.each([
  ["plain lines", "q.txt", lines((question) => question)],
  ["no file ending", "questions", lines((question) => `  ${question} \n`)],
  ["lines indented with a tab", "q.txt", lines((question) => `\t${question}`)],
  ["numbers", "q.txt", `Our test set\n${lines((question, n) => `${n}. ${question}`)}`],
  ["numbers from Word", "q.txt", lines((question, n) => `${n}.\t${question}`)],
  ["bullets from Word", "q.txt", lines((question) => `•\t${question}`)],
  ["bullets under headings", "q.md", `# Tests\n\n${lines((question) => `- ${question}`)}\n## Later`],
  ["no-break spaces", "q.txt", lines((question) => question.replaceAll(" ", "\u00a0").normalize("NFD"))],
  ["Excel's text of one column", "q.txt", csv(alone)],
  ["Excel's Unicode text", "q.txt", iconv.encode(csv([HEADER, ...answered], "\t"), "utf16")],
  ["CSV named as text", "q.txt", csv([HEADER, ...answered])],
  ["a byte-order mark and CRLF", "q.csv", `\ufeff${csv([HEADER, ...answered]).replaceAll("\n", "\r\n")}`],
  ["a sep= line", "q.csv", `sep=:\n${csv(numbered, ":")}`],
  [
    "spaces after commas",
    "q.csv",
    `id, question\n${lines((question, n) => `${n}, ${csv([[question]], " ")}`)}`,
  ],
  ["one unquoted column", "q.csv", `question\n${lines((question) => question)}`],
  ["unquoted TSV", "q.tsv", lines((question, n) => `${n}\t${question}`)],
  ["a code fence", "q.csv", `\`\`\`csv\n${csv(alone)}\n\`\`\`\n`],
  ["an underlined title", "q.txt", `Questions\n=========\n${lines((question) => question)}`],
  ["numbers and semicolons", "q.txt", csv(numbered, ";")],
  [
    "unknown headings, named as text",
    "q.txt",
    csv([["id", "Customer email", "Expected answer"], ...answered]),
  ],
  ["an indented JSON array of strings", "q.txt", JSON.stringify(QUESTIONS, null, 2)],
  ["a list under the key `questions`", "q.json", JSON.stringify({ questions: QUESTIONS }, null, 2)],
  ["JSON rows", "q.jsonl", json((question, n) => [n, question])],
  [
    "a nested key",
    "q.jsonl",
    json((question, n) => ({ description: `This is case number ${n}`, vars: { question } })),
  ],
  [
    "a nested key beside a name",
    "q.jsonl",
    json((question, n) => ({ name: `Case ${n}`, input: { question }, expected_output: "No." })),
  ],
  ["JSON strings", "q.jsonl", json((question) => question)],
  ["a prompt key", "q.txt", json((prompt, id) => ({ id, topic: "Small talk", prompt }))],
  [
    "an instruction without input",
    "q.jsonl",
    json((instruction) => ({ instruction, input: "", output: "No." })),
  ],
  [
    "turns",
    "q.jsonl",
    json((question, n) => ({ question_id: n, category: "math", turns: [question, "Why?"] })),
  ],
  ["messages", "q.jsonl", json((question) => ({ model: "big one", messages: chat(question) }))],
  ["messages in parts", "q.jsonl", json((text) => ({ messages: chat([{ type: "text", text }]) }))],
  [
    "a JSON array",
    "q.json",
    JSON.stringify(
      QUESTIONS.map((input) => ({ input })),
      null,
      2,
    ),
  ],
])("a file with %s gives the same questions", (_, name, content) => {
  expect(read(name, content)).toMatchObject({ questions: QUESTIONS });
});

test.each(["q.txt", "q.csv"])("%s is not split at a comma that every question has", (name) => {
  const questions = ["Ann", "Bob", "Cy"].map((person) => `Dear ${person}, how are you; well?`);
  expect(read(name, questions.join("\n")).questions).toEqual(questions);
});

test("a quoted cell keeps its line breaks, and a number that only one question has is kept", () => {
  const questions = ["Sort these:\n1. b, c\n2. a", "1. FC Köln plays where?", "Why?"];
  const text = csv(questions.map((question, n) => [n, question])).replaceAll("\n", "\r\n");
  expect(read("q.csv", text).questions).toEqual(questions);
  expect(read("q.txt", csv(questions.map((question) => [question]))).questions).toEqual(questions);
});

test("the line under the header of a Markdown table is no question", () => {
  const text = "| # | Question |\n|---|:--|\n| 1 | Why? |\n| 2 | How? |";
  expect(read("q.md", text).questions).toEqual(["Why?", "How?"]);
});

const series = (format) => Array.from({ length: 10 }, (_, n) => format(n + 2));

test.each([
  ["sums", series((n) => `${n} * 7`)],
  ["error codes", series((n) => `ERR-40${n}`)],
])("a column headed `question` is used even if it holds %s", (_, questions) => {
  const rows = [
    ["question", "details"],
    ...questions.map((question) => [question, `It is about ${question}.`]),
  ];
  expect(read("q.csv", csv(rows))).toEqual({
    questions,
    caveats: [
      "the questions are from the column `question`",
      "the models are not sent the text in `details`",
    ],
  });
});

test.each([
  ...["Support test set", "Sample questions", "Here are my questions:", "Pytanie klienta", "0"].map(
    (title) => [title, QUESTIONS],
  ),
  ["Customer support test set for March", series((n) => `Is plan ${n} wise?`)],
  ["题目", series((n) => `请问第${n}个产品怎么退货`)],
  ["質問内容", series((n) => `製品${n}の返品方法を教えてください`)],
])("the title %s directly above a list is left out and named", (title, questions) => {
  const expected = { questions, caveats: [`I took \`${title}\` for a title`] };
  expect(read("q.txt", [title, ...questions].join("\n"))).toEqual(expected);
  expect(read("q.xlsx", xlsx({ Sheet1: [title, ...questions].map((cell) => [cell]) }))).toEqual(expected);
});

test.each([
  ["decimal commas", series((n) => `${n},5 Prozent von 80 sind wie viel?`)],
  ["thousands", series((n) => `Convert ${n},500`)],
  ["years in front", series((n) => `${2010 + n}、${2011 + n}年的销售额是多少？`)],
  ["sums", series((n) => `${n} * 7`)],
])("one column with %s is read whole", (_, questions) => {
  for (const name of ["q.csv", "q.txt"])
    for (const top of [[], ["Frage"]])
      expect(read(name, [...top, ...questions].join("\n"))).toEqual({ questions, caveats: [] });
});

test("under a header, a question may start with #", () => {
  expect(read("q.csv", "question\nWhy?\n# of seats").questions).toEqual(["Why?", "# of seats"]);
});

test("a section called Questions does not make titles of the questions above it", () => {
  expect(read("q.txt", "Why?\nHow?\nQuestions\nWho?").questions).toContain("Why?");
});

test("whatever was guessed, chosen or left out is told", () => {
  const rows = [["March"], HEADER, ...answered, answered[0], ["9", "", "No."]];
  expect(read("q.csv", iconv.encode(csv(rows, ";"), "windows-1252"))).toEqual({
    questions: QUESTIONS,
    caveats: [
      expect.stringMatching(/^I guessed that it is in /),
      "I took `March` for a title",
      "the questions are from the column `Question`",
      "I left out 1 row with no question",
      "I left out 1 repeated question",
    ],
  });
});

test.each([
  ["with a question heading", { Notes: [...answered, ...answered], Set: [["question"], ...alone] }],
  [
    "after a sheet of instructions",
    { Notes: [["Instructions"], ["Fill it in."]], Set: [["Question"], ...alone] },
  ],
  ["with the most rows", { Notes: [["Made by Ann"]], Set: alone }],
])("of several sheets, the one %s is read", (_, sheets) => {
  expect(read("q.xlsx", xlsx(sheets))).toEqual({
    questions: QUESTIONS,
    caveats: ["I read the sheet `Set`, and not `Notes`"],
  });
});

test.each([
  [
    "two text columns",
    "q.csv",
    csv(answered),
    /which column.*B starting with `Write a haiku.*C starting with `Yes/,
  ],
  ["unknown headings", "q.csv", csv([["id", "left", "right"], ...answered]), /`id`, `left`, `right`/],
  [
    "two question headings",
    "q.csv",
    csv([["id", "question", "prompt"], ...answered]),
    /`question`, `prompt`/,
  ],
  [
    "only answers",
    "q.csv",
    csv([HEADER, ...answered.map(([n, , answer]) => [n, "", answer])]),
    /column `Question` is empty/,
  ],
  [
    "an empty question column beside remarks",
    "q.csv",
    csv([["question", "remarks"], ...series((n) => ["", `Check topic ${n} first`])]),
    /column `question` is empty/,
  ],
  [
    "unknown headings, named as text",
    "q.txt",
    csv([["Nr", "Pytanie", "Odpowiedź"], ...answered], ";"),
    /`Nr`, `Pytanie`, `Odpowiedź`/,
  ],
  [
    "requests beside instructions",
    "q.csv",
    csv([["id", "Customer request", "Instructions"], ...answered]),
    "I cannot tell which column holds the questions. Its columns are `id`, `Customer request`, `Instructions`. Name only the right one `question`",
  ],
  [
    "a system prompt beside questions",
    "q.csv",
    csv([["prompt", "user"], ...QUESTIONS.map((question) => ["You are a support bot", question])]),
    /`prompt`, `user`/,
  ],
  [
    "instructions that need their context",
    "q.jsonl",
    json((instruction) => ({ instruction, context: "This is the passage." })),
    /`instruction`, `context`/,
  ],
  ["one object of columns", "q.json", JSON.stringify({ question: { ...QUESTIONS } }), /one JSON object/],
  ["unknown keys", "q.jsonl", json((left) => ({ left, right: "No." })), /which key.*`left`, `right`/],
  ["an unquoted comma", "q.csv", "id,question\n1,Why?\n2,Well, why?", /^row 3 has more cells/],
  ["an open quote", "q.csv", 'id,question\n1,Why?\n2,"How?\n3,Who?', /^row 3 has a double quote/],
  ["broken JSON", "q.jsonl", '"Why?"\n\n{"question": "Ho', /^line 3 is not/],
  ["too many lines", "q.txt", "Why?\n".repeat(30_000), /more than 20,000 rows/],
  ["too many rows", "q.csv", "1,Why?\n".repeat(30_000), /more than 20,000 rows/],
  ["another format", "q.ods", fixture("rates.ods"), /not plain text, CSV, XLSX or JSONL/],
  ["a cut-off workbook", "q.xlsx", fixture("rates.xlsx").subarray(0, 300), /damaged/],
])("a file with %s is refused", (_, name, content, reason) => {
  expect(read(name, content)).toMatch(reason);
});

const ASKED = [
  "How do tides work?",
  "Why is the sea salty?",
  "Where does rain come from?",
  "What is a delta?",
];

test("a heading that speaks of both questions and answers is the question column if it asks", () => {
  const rows = [["Question to answer", "Owner"], ...ASKED.map((question, n) => [question, `Person ${n}`])];
  expect(read("q.csv", csv(rows)).questions).toEqual(ASKED);
});

test("a question above a numbered list is no title", () => {
  const text = ["Is the first line a question too?", ...ASKED.map((question, n) => `${n + 1}. ${question}`)];
  expect(read("q.txt", text.join("\n")).questions).toHaveLength(5);
});
