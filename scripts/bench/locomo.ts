import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";

export interface Said {
  id: string;
  /** Names the session, and differs between conversations. */
  session: string;
  speaker: string;
  text: string;
  at: Date;
}

export interface Dialogue {
  name: string;
  turns: Said[];
  questions: { question: string; evidence: Said[] }[];
}

/** Its questions have no answer in the conversation. */
const ADVERSARIAL = 5;

/** The files `26.json` to `50.json` of LoCoMo (Maharana et al., 2024), anywhere under a folder. */
export function readLocomo(folder: string): Dialogue[] {
  const files = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((file) =>
    /^\d+\.json$/.test(basename(file)),
  );
  if (files.length === 0) throw new Error(`${folder} holds no LoCoMo conversations, such as 26.json.`);
  return files.sort().map((file) => {
    const data = JSON.parse(readFileSync(join(folder, file), "utf8"));
    const turns: Said[] = [];
    for (let session = 1; data[`session_${session}`]; session++) {
      const day = Date.parse(`${data[`session_${session}_date_time`].split(" on ")[1]} UTC`);
      for (const { dia_id, speaker, text } of data[`session_${session}`])
        turns.push({
          id: dia_id,
          session: `${file} ${session}`,
          speaker,
          text: text.trim(),
          at: new Date(day + turns.length * 1000),
        });
    }
    const questions = (data.qa as { question: string; evidence: string[]; category: number }[])
      .filter(({ category }) => category !== ADVERSARIAL)
      .map(({ question, evidence }) => ({
        question,
        evidence: turns.filter(({ id }) =>
          evidence
            .join(" ")
            .split(/[\s;,]+/)
            .includes(id),
        ),
      }))
      .filter(({ evidence }) => evidence.length > 0);
    return { name: basename(file, ".json"), turns, questions };
  });
}
