export const DAY_MS = 24 * 3600_000;

export const daysAgo = (days: number): Date => new Date(Date.now() - days * DAY_MS);
