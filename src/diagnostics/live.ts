// What is live: grouped for a snapshot, and listed since a checkpoint.

import { formatBytes, formatTable } from '../../resources/format.ts';
import type { SpaceName } from '../../resources/memory.ts';
import type { Stack } from '../../resources/stack-table.ts';
import type { Allocation } from '../../strategies/allocator/allocation.ts';
import { Collected } from '../../strategies/runtime/collected.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import { stackList } from '../../strategies/runtime/stack-list.ts';

/** How many groups a table shows. A snapshot has them all. */
const MOST_GROUPS = 20;
const MOST_STACKS = 5;

/** The live allocations that have one label, stack and allocator. Pools' own blocks are not among them. */
export interface AllocationGroup {
  /** Their label, or that of the managed array whose copies they are. */
  readonly label: string | null;
  /** The file, line and column that made them. Null with stacks off. */
  readonly site: string | null;
  /** With stacks on, the calls that made them, innermost first. */
  readonly stack?: string[];
  /** The name of their allocator. */
  readonly allocator: string;
  /** The space that they lie in. */
  readonly space: SpaceName;
  /** How many there are. */
  count: number;
  /** Their total size. */
  bytes: number;
  /** Present if stacks are sampled. `count` and `bytes` are then estimates, which are right on average. */
  readonly estimated?: true;
}

/** An allocation or a managed array that has not been freed. */
export interface Leak {
  /** `'array'` is a managed array, which counts once whatever copies it has. */
  readonly kind: 'allocation' | 'array';
  /** Its name in reports, if it has one. */
  readonly label: string | undefined;
  /** The size that was asked for. */
  readonly bytes: number;
  /** The name of its allocator. Undefined for a managed array, which may have a copy in each space. */
  readonly allocator: string | undefined;
  /** The space that it lies in. Undefined for a managed array. */
  readonly space: SpaceName | undefined;
  /** The file, line and column that made it, if it has a `stack`. */
  readonly site: string | undefined;
  /** The calls that made it, innermost first, if stacks are on and it was sampled. */
  readonly stack?: string[];
}

/** A moment to compare with. */
export interface Checkpoint {
  /** The allocations and managed arrays made since, and not yet freed, oldest first. */
  leaks(): Leak[];
}

function holdingsOf(runtime: Runtime) {
  const holdings = [...runtime.parts.values()].flatMap((part) => part.holdings?.() ?? []);
  const owners = new Map(holdings.flatMap((holding) => holding.allocations.map((held) => [held, holding] as const)));
  const allocations: Allocation[] = [...runtime.allocators.values()].flatMap((allocator) => allocator.allocations());
  return { holdings, owners, allocations };
}

/** Each distinct stack's frames as one array, which the caller may keep or change. */
function frameCopier(): (stack: Stack) => string[] {
  const copies = new Map<Stack, string[]>();
  return (stack) => {
    const frames = copies.get(stack) ?? [...stack.frames];
    copies.set(stack, frames);
    return frames;
  };
}

/** Largest first. A managed array's copies count at the call that made the array. */
export function groupAllocations(runtime: Runtime): AllocationGroup[] {
  const { owners, allocations } = holdingsOf(runtime);
  const { stacks } = runtime;
  const estimated = stacks?.everyBytes !== undefined;
  const framesOf = frameCopier();
  const groups = new Map<string, AllocationGroup>();
  for (const allocation of allocations) {
    const sample = stacks?.of(allocation);
    // The samples stand for these.
    if (estimated && sample === undefined) continue;
    const { allocator, space, bytes } = allocation;
    const label = owners.get(allocation)?.label ?? allocation.label ?? null;
    const stack = sample?.call.resolve();
    const key = JSON.stringify([label, stack?.id, allocator.name]);
    const group = groups.get(key) ?? {
      label,
      site: stack?.site ?? null,
      ...(stack && { stack: framesOf(stack) }),
      allocator: allocator.name,
      space,
      count: 0,
      bytes: 0,
      ...(estimated && { estimated }),
    };
    groups.set(key, group);
    group.count += sample?.weight ?? 1;
    group.bytes += (sample?.weight ?? 1) * bytes;
  }
  return [...groups.values()]
    .map((group) => ({ ...group, count: Math.round(group.count), bytes: Math.round(group.bytes) }))
    .sort((a, b) => b.bytes - a.bytes);
}

/** The largest groups and stacks, for a person, or `''` if there are none. */
export function allocationTable(allocations: readonly AllocationGroup[]): string {
  if (allocations.length === 0) return '';
  const hasSites = allocations.some(({ site }) => site);
  const { estimated = false } = allocations[0];
  const about = estimated ? '~' : '';
  const rows = allocations
    .slice(0, MOST_GROUPS)
    .map(({ label, site, allocator, count, bytes }) => [
      label ?? '(no label)',
      ...(hasSites ? [site ?? '-'] : []),
      allocator,
      about + count,
      about + formatBytes(bytes),
    ]);
  const texts = [`Live allocations${estimated ? ' (estimated)' : ''}`, ...(hasSites ? ['Call site'] : []), 'Allocator'];
  const more = allocations.length > MOST_GROUPS ? `\nand ${allocations.length - MOST_GROUPS} smaller groups` : '';
  const stacks = stackList(allocations, MOST_STACKS, estimated);
  return formatTable([...texts, 'Count', 'Size'], rows, texts.length) + more + (stacks && `\n\n${stacks}`);
}

/** Has `dispose` warn of what is still live, unless the user listens for `leak`. */
export function listLeaksAtDispose(runtime: Runtime): void {
  const disposing = () => {
    const { events } = runtime;
    const leaks = events.hasListener('leak') ? '' : allocationTable(groupAllocations(runtime));
    if (leaks) events.warn('LEAK', `Never freed before dispose():\n${leaks}`);
  };
  // First, so that a trace has the warning before it ends.
  runtime.observers = [{ disposing }, ...runtime.observers];
}

/** Ids only grow, so a checkpoint is one number, and the arrays that the collector has taken since. */
export function checkpoint(runtime: Runtime): Checkpoint {
  const first = runtime.nextId;
  const collected = runtime.part(Collected).since(first);
  return {
    leaks() {
      // Afterwards nothing is live, and a test would pass whatever had leaked.
      runtime.assertOpen();
      const { holdings, owners, allocations } = holdingsOf(runtime);
      const arrays = [...collected, ...holdings.filter(({ isUsers }) => isUsers)];
      const framesOf = frameCopier();
      return [...arrays, ...allocations.filter((held) => !owners.has(held))]
        .filter(({ id }) => id >= first)
        .sort((a, b) => a.id - b.id)
        .map((live): Leak => {
          const isArray = 'isUsers' in live;
          const stack = isArray ? live.stack : runtime.stacks?.of(live)?.call.resolve();
          return {
            kind: isArray ? 'array' : 'allocation',
            label: live.label,
            bytes: live.bytes,
            allocator: isArray ? undefined : live.allocator.name,
            space: isArray ? undefined : live.space,
            site: stack?.site,
            ...(stack && { stack: framesOf(stack) }),
          };
        });
    },
  };
}
