import { expect, test } from 'vitest';
import { ById } from '../../../src/trace/by-id.ts';
import { random } from '../../support/memory.ts';

test('it agrees with a Map on ids that count up, go back and leap ahead', () => {
  const [ours, model, next] = [new ById(), new Map<number, number>(), random(1)];
  let disagreements = 0;
  for (let step = 0; step < 50_000; step++) {
    const id = [500 + step, Math.floor(next() * 20_000), 2 ** 40 + (step % 7)][step % 3];
    if (ours.get(id) !== model.get(id)) disagreements++;
    if (ours.delete(id) !== model.delete(id)) disagreements++;
    if (next() < 0.3) continue;
    ours.set(id, step);
    model.set(id, step);
  }
  expect([disagreements, [...model].filter(([id, value]) => ours.get(id) !== value)]).toEqual([0, []]);
});
