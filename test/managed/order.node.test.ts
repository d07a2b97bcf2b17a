import { expect, test } from 'vitest';
import { temporary } from '../../managed/arrays/create.ts';
import { operandOf } from '../../managed/arrays/operand.ts';
import { READS, WRITES } from '../../managed/elements/footprint.ts';
import { EVERYTHING } from '../../managed/order/order.ts';
import type { Turn } from '../../managed/order/task.ts';
import { residencyOf } from '../../managed/residency/residency.ts';
import { createRuntime } from '../../strategies/runtime/create.ts';

const tick = () => new Promise((resolve) => setTimeout(resolve));

function setUp() {
  const runtime = createRuntime();
  const { order } = residencyOf(runtime);
  const array = () => [operandOf(temporary(runtime, Float32Array, 8, 'x'))];
  const started: string[] = [];
  /** Work that ends when the test says so. */
  const hold = (name: string, operands: ReturnType<typeof array>, uses = WRITES, gpu = false) => {
    const handle = {} as { turn: Turn; finish(): void; fail(error: Error): void; done: unknown };
    handle.done = order.run(operands, uses, gpu, (turn) => {
      started.push(name);
      return new Promise<void>((finish, fail) => Object.assign(handle, { turn, finish, fail }));
    });
    return handle;
  };
  return { order, array, started, hold };
}

test('work with nothing to wait for runs at once, with no promise', () => {
  const { order, array } = setUp();
  expect(order.run(array(), WRITES, false, () => 7)).toBe(7);
  expect(order.run(array(), WRITES, true, () => 8)).toBe(8);
  expect(order.settled()).toBeUndefined();
});

test('readers overlap, a writer waits for them all, and unrelated work does not wait', async () => {
  const { array, started, hold } = setUp();
  const x = array();
  const [a, b] = [hold('a', x, READS), hold('b', x, READS)];
  const writer = hold('writer', x);
  const late = hold('late', x, READS);
  hold('other', array()).finish();
  a.finish();
  await tick();
  expect(started).toEqual(['a', 'b', 'other']);
  b.finish();
  await tick();
  expect(started.slice(3)).toEqual(['writer']);
  writer.fail(new Error('no'));
  await expect(writer.done).rejects.toThrow('no');
  expect(started.slice(4)).toEqual(['late']);
  late.finish();
});

test('GPU work follows issued GPU work, and other work waits for all of it to finish', async () => {
  const { array, started, hold } = setUp();
  const x = array();
  const first = hold('first', x, WRITES, true);
  const second = hold('second', x, WRITES, true);
  const host = hold('host', x, READS);
  expect(started).toEqual(['first']);
  first.turn.issued();
  await tick();
  expect(started).toEqual(['first', 'second']);
  expect(first.turn.recall()).toBe(false);
  second.finish();
  await tick();
  expect(started).not.toContain('host');
  first.finish();
  await tick();
  expect(started).toContain('host');
  host.finish();
});

test('recalled work holds later GPU work back again', async () => {
  const { array, started, hold } = setUp();
  const x = array();
  const first = hold('first', x, WRITES, true);
  first.turn.issued();
  expect(first.turn.recall()).toBe(true);
  const second = hold('second', x, READS, true);
  expect(started).toEqual(['first']);
  first.finish();
  await tick();
  second.finish();
});

test('GPU work waits for a plain array to be copied back, through any view of its buffer', async () => {
  const { started, hold } = setUp();
  const data = new Float32Array(8);
  const first = hold('first', [data], WRITES, true);
  first.turn.issued();
  const second = hold('second', [new Uint8Array(data.buffer)], READS, true);
  await tick();
  expect(started).toEqual(['first']);
  first.finish();
  await tick();
  second.finish();
});

test('a long queue runs in order without using up the stack', async () => {
  const { order, array, hold } = setUp();
  const x = array();
  const first = hold('first', x);
  let inOrder = 0;
  for (let i = 0; i < 20_000; i++) order.run(x, WRITES, false, () => inOrder === i && inOrder++);
  const settled = order.settled();
  first.finish();
  await settled;
  expect(inOrder).toBe(20_000);
});

test('work called from inside other work goes behind it', async () => {
  const { order, array } = setUp();
  const x = array();
  const log: string[] = [];
  order.run(x, WRITES, false, async () => {
    order.run(x, READS, false, () => log.push('inner'));
    await tick();
    log.push('outer');
  });
  order.run(x, WRITES, false, () => log.push('next'));
  await order.settled();
  expect(log).toEqual(['outer', 'inner', 'next']);
});

test('work that may reach anything comes after all earlier work, and before all later work', async () => {
  const { order, array, started, hold } = setUp();
  const other = setUp();
  const [first, foreign] = [hold('first', array()), other.hold('foreign', other.array())];
  const barrier = {} as { promise: Promise<void>; resolve(): void };
  barrier.promise = new Promise((resolve) => Object.assign(barrier, { resolve }));
  order.run([], [], false, () => started.push('barrier') && barrier.promise, EVERYTHING);
  const later = hold('later', array(), READS, true);
  first.finish();
  await tick();
  expect(started).toEqual(['first']);
  foreign.finish();
  await tick();
  expect(started).toEqual(['first', 'barrier']);
  barrier.resolve();
  await tick();
  expect(started).toEqual(['first', 'barrier', 'later']);
  later.finish();
  await tick();
  expect(order.run([], [], false, () => 7, EVERYTHING)).toBe(7);
});
