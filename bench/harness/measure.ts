// Checks and times every contender on one case.

import type { Contender, Entry } from '../contenders/contender.ts';
import type { Problem, Row } from '../report/results.ts';
import { bytesOf, type Case } from './case.ts';
import { check } from './check.ts';
import { type Budget, rounds, warmUp } from './race.ts';

/** The first line of what was thrown. */
export function causeOf(error: unknown): string {
  return String(error instanceof Error ? error.message : error).split('\n')[0];
}

/** A contender with a wrong answer is not timed, and is listed among the row's problems. */
export async function measure(subject: Case, contenders: Record<string, Contender>, budget: Budget): Promise<Row> {
  const { kernel, type, size, data } = subject;
  const runners: { name: string; entry: Entry; timer: Entry['timer']; each: number }[] = [];
  const problems: Problem[] = [];
  for (const [name, { entries, isRival }] of Object.entries(contenders)) {
    let best: (typeof runners)[number] | undefined;
    for (const prepare of entries(subject)) {
      let loser: Entry | undefined;
      try {
        const entry = await prepare();
        loser = entry;
        check(subject, await entry.first(), isRival);
        const each = await warmUp(entry.timer, budget);
        if (!best || each < best.each) [loser, best] = [best?.entry, { name, entry, timer: entry.timer, each }];
      } catch (error) {
        const what = [name, loser?.mode, 'on', kernel.name, type, size].filter(Boolean).join(' ');
        problems.push({ what, cause: causeOf(error), fatal: !isRival });
      }
      await loser?.close();
    }
    if (best) runners.push(best);
  }
  // The set-up's garbage is not collected in someone's turn.
  if (size === 'large') globalThis.gc?.();
  const timings = await rounds(runners, budget);
  for (const { entry } of runners) await entry.close();
  return {
    kernel: kernel.name,
    type,
    size,
    bytes: bytesOf(data),
    traffic: kernel.traffic && kernel.traffic(data) * (type === 'f32' ? 4 : 8),
    times: Object.fromEntries(runners.map(({ name, entry }, k) => [name, { ...timings[k], mode: entry.mode }])),
    problems,
  };
}
