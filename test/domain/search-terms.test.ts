import { expect, test } from "vitest";
import { termsOf } from "../../src/domain/search-terms.js";

const shared = (a, b) => termsOf(a).filter((term) => termsOf(b).includes(term));

test.each([
  ["Who deployed it?", "Deploying is Ann's job"],
  ["the CAFE", "au café"],
  ["OPS-4127", "see ticket 4127"],
  ["数据库在哪里？", "我们把数据库迁移到了上海"],
  ["猫はどこ？", "うちの猫が逃げた"],
  ["회의는 언제?", "회의를 금요일로 옮겼다"],
  ["ประชุมเมื่อไร", "เลื่อนการประชุมไปวันศุกร์"],
  ["Где карандаш?", "Нет карандашей"],
])("%s matches %s", (question, passage) => expect(shared(question, passage)).not.toEqual([]));

test("filler matches nothing", () => expect(termsOf("Thanks! What is that, and why?")).toEqual([]));
