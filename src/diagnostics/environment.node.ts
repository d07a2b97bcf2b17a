// MEMFERRY_LOG and MEMFERRY_TRACE, which turn diagnostics on with no change to the program.

import { format, parse } from 'node:path';
import { threadId } from 'node:worker_threads';
import type { Tap } from '../../resources/events.ts';
import { describeValue, formatBytes, printable } from '../../resources/format.ts';
import type { Allocation } from '../../strategies/allocator/allocation.ts';
import { stacksFromEnvironment } from '../../strategies/runtime/create.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import { startTrace } from '../trace/trace.ts';

/** Each level prints what those before it do. */
const LEVELS = ['silent', 'error', 'warn', 'info', 'debug'];
const SYNONYMS = new Map([
  ['', 'warn'],
  ['warning', 'warn'],
  ['off', 'silent'],
  ['none', 'silent'],
]);

let traced = 0;

const log = (message: string): void => console.error(`memferry: ${message}`);
const named = (label: string | undefined): string => (label === undefined ? '' : ` ${describeValue(label)}`);

function logEvents(runtime: Runtime, everything: boolean): void {
  const tap: Tap = (name, event) => {
    if (name === 'evict')
      log(`evicted the array${named(event.label)} from ${event.space}: ${formatBytes(event.bytes)}`);
    else if (name === 'deviceLost') log(`lost the GPU device: ${printable(event.message || event.reason)}`);
    else if (name === 'leak')
      log(`leaked ${formatBytes(event.bytes)}${named(event.label)} from ${describeValue(event.allocator)}`);
    else if (!everything) return;
    else if (name === 'transfer')
      log(`moved ${formatBytes(event.bytes)}${named(event.label)} from ${event.from} to ${event.to}`);
    else if (name === 'complete') {
      const verb = 'error' in event ? 'failed' : 'ran';
      log(
        `${verb}${named(event.name)} on ${event.backend}: ${event.iterations} iterations, ${event.milliseconds.toFixed(3)} ms`,
      );
    }
  };
  const tell = (allocation: Allocation, ofUser: string, ofPool: string): void => {
    const { holder, bytes } = allocation;
    if (holder?.heap.release) log(`${describeValue(holder.allocator.name)} ${ofPool} ${formatBytes(bytes)}`);
    else if (everything && !holder) log(`${ofUser} the ${allocation}`);
  };
  runtime.events.tap(tap, true);
  runtime.observe({
    allocated: (allocation) => tell(allocation, 'made', 'grew by'),
    freed: (allocation) => tell(allocation, 'freed', 'gave back'),
    called({ name, strategy, parent }, call) {
      if (call === 'create' && parent)
        log(`made ${describeValue(name)}: ${printable(strategy.name)} on ${describeValue(parent.name)}`);
    },
  });
}

/** Every manager needs a file of its own, so those after the process's first get a suffix. */
function tracePath(setting: string): string {
  const { dir, name, ext } = parse(setting.replaceAll('%p', String(process.pid)));
  const suffix = (threadId > 0 ? `.thread${threadId}` : '') + (++traced > 1 ? `.${traced}` : '');
  return format({ dir, base: name + suffix + ext });
}

/** Applies the variables to a new manager. A bad value is a warning: it must not stop the program under study. */
export function applyEnvironment(runtime: Runtime): void {
  const { MEMFERRY_LOG = '', MEMFERRY_STACKS, MEMFERRY_TRACE } = process.env;
  const { events } = runtime;
  const word = MEMFERRY_LOG.trim().toLowerCase();
  const level = LEVELS.indexOf(SYNONYMS.get(word) ?? word);
  if (level < 0) {
    events.warn(
      'BAD_SETTING',
      `MEMFERRY_LOG is ${describeValue(MEMFERRY_LOG)}. Set it to one of ${LEVELS.join(', ')}.`,
    );
  } else events.printed = LEVELS.slice(0, level + 1);
  if (stacksFromEnvironment() === undefined) {
    const advice = 'Set it to 0, to 1, or to the number of bytes between samples.';
    events.warn('BAD_SETTING', `MEMFERRY_STACKS is ${describeValue(MEMFERRY_STACKS)}. ${advice}`);
  }
  if (events.printed.includes('info')) logEvents(runtime, events.printed.includes('debug'));
  try {
    if (MEMFERRY_TRACE) startTrace(runtime, { file: tracePath(MEMFERRY_TRACE) });
  } catch (error) {
    events.warn('TRACE_FAILED', `MEMFERRY_TRACE: ${(error as Error).message}`, 'error');
  }
}
