import { expect, test } from "vitest";
import { classifyByRules } from "../../src/domain/categories.js";

/** Model-written and model-labelled. */
const PROMPTS = {
  code: [
    "Write a queue in Go",
    "Port this to Swift",
    "Reverse a string in C.",
    "Implement an LRU cache",
    "Write a recursive function that flattens a list",
    "Write an email validator in Python",
    "Why do I get a NullPointerException here?",
    "My Dockerfile builds slowly",
    "Review this SQL",
  ],
  writing: [
    "Write a poem about Python",
    "Please draft a short email to the API team",
    "Write a note on where to go in June",
    "Fix the grammar: me and him goes home",
    "Make this sound friendlier: send it now",
    "A haiku on Mondays",
    "Act as a grumpy innkeeper",
  ],
  reasoning: [
    "What is 17 * 23?",
    "What is 15% of 240?",
    "If 3x = 12, what is x?",
    "What comes next: 2, 6, 18?",
    "Is 391 divisible by 17?",
    "A van does 60 km an hour. The depot is 150 km away. How long is the trip?",
  ],
  analysis: [
    "Summarise this email from the landlord",
    "Could you critique my essay?",
    "What is the difference between leasing and buying?",
    "Give me the key takeaways from these notes",
    "Classify these complaints by urgency",
  ],
  factual: [
    "Can you explain how tides work?",
    "Tell me about the Hanseatic League",
    "Is a tomato a fruit?",
    "How are clouds formed?",
    "What happened in 1914-1918?",
    "Which foods are rich in vitamin C?",
    "Who invests most in R&D?",
  ],
  general: ["Hello there", "Ideas for a team outing", "I have to go now", ""],
};

test.each(Object.entries(PROMPTS))("the rules know %s", (category, prompts) => {
  expect(prompts.filter((prompt) => classifyByRules(prompt) !== category)).toEqual([]);
});
