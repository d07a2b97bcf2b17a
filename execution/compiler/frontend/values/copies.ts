// Copies of the body's own objects, and the proof that they behave as references do.
//
// A kernel has no heap: each place that makes an object has one set of variables for it. So a variable that keeps an
// object from an earlier iteration, or one from either of two branches, holds a copy, and reading it makes another.
// Copies of one object are its aliases. A change is also made to the variables that are certain to hold the object,
// and leaves its other aliases stale. Using a stale one is the only thing that cannot be compiled.

import type { Const } from '../../ir.ts';
import { OUTER_VARIABLE_IN_TEAM_LOOP } from '../arguments/messages.ts';
import { aggregateOf, emptyAggregate, entriesOf } from './aggregates.ts';
import { copyBuffer, newBuffer } from './buffers.ts';
import { Cell, knownValue, writeCell } from './cells.ts';
import type { Context } from './context.ts';
import type { Site } from './feedback.ts';
import { type Buffer, isSame, type Local, sidesOf, UNDEFINED, type Value } from './value.ts';

/** Dealing with this many aliases is about as much work as lowering a node. */
const ALIASES_PER_STEP = 16;

/** The length of a buffer, if that is a constant. */
function fixedSize({ size }: Buffer): Const | undefined {
  return size instanceof Cell || size.kind !== 'const' ? undefined : size;
}

/** Whether one value can be copied over the other. */
export function hasSameLayout(a: Value, b: Value): boolean {
  if (a.kind === 'buffer' && b.kind === 'buffer') {
    return a.element === b.element && a.capacity === b.capacity && fixedSize(a)?.value === fixedSize(b)?.value;
  }
  if (a.kind !== 'aggregate' || b.kind !== 'aggregate' || a.cells.size !== b.cells.size) return false;
  const isSameType = a.isList === b.isList && a.element === b.element && a.partial === b.partial;
  const isSameClass = isSame(a.prototype ?? UNDEFINED, b.prototype ?? UNDEFINED);
  // The order of the keys shows in `Object.values` and the like.
  const keys = b.cells.keys();
  return isSameType && isSameClass && [...a.cells.keys()].every((key) => key === keys.next().value);
}

/** Gives up on the copies of an object, and on the body if none of them was needless. */
export function refuseCopies(c: Context, object: Local, reason: string, advice: string, place = c.place): never {
  for (const { site } of [object, ...object.aliases]) c.feedback.learn(c.feedback.byReference, site);
  return c.unsupported(reason, advice, place);
}

/** Notes that an object is used, which it cannot be once it has missed a change. */
export function use(c: Context, object: Local): void {
  object.usedAt = c.builder.clock;
  if (!object.stale) return;
  const reason = 'this changes an object that a loop has put in two places, and the other is used afterwards';
  refuseCopies(
    c,
    object,
    reason,
    'Give one of them a copy, such as `{ ...object }`, or make a new object in place of changing it.',
    object.stale,
  );
}

/** Notes that `copy` has been made from `source`. */
export function addAlias(c: Context, copy: Local, source: Local): void {
  use(c, source);
  c.spend(source.aliases.size / ALIASES_PER_STEP);
  for (const other of [source, ...source.aliases]) {
    if (other === copy || copy.aliases.has(other) || other.region.isDiscarded) continue;
    copy.aliases.add(other);
    other.aliases.add(copy);
    const younger = other.region.id > copy.region.id ? other : copy;
    c.builder.invalidate(younger.region, Math.max(copy.usedAt, other.usedAt));
  }
}

/** Comes before a change to an object. `repeat` makes the same change to a copy, where that is possible. */
export function beforeChange<Kind extends Local>(c: Context, object: Kind, repeat?: (copy: Kind) => void): void {
  if (c.teamLoop && object.region.id < c.teamLoop.id)
    c.refuse(OUTER_VARIABLE_IN_TEAM_LOOP(object.name ?? 'a local array'));
  use(c, object);
  c.spend(object.aliases.size / ALIASES_PER_STEP);
  for (const alias of [...object.aliases]) {
    if (alias.stale) continue;
    const held = repeat && alias.owner && knownValue(c, alias.owner);
    if (held && sidesOf(held).includes(object)) repeat(alias as Kind);
    else {
      alias.stale = c.place;
      c.builder.invalidate(alias.region, alias.usedAt);
    }
  }
}

/** The site of the copies that a cell holds. */
export function storageSite({ site }: Cell): Site {
  return site.of(site);
}

/** Room in a cell for copies of objects like this one. */
export function storageLike(c: Context, like: Local, owner: Cell): Local {
  const [site, { region }] = [storageSite(owner), owner];
  const storage =
    like.kind === 'aggregate'
      ? emptyAggregate(like, like.cells.keys(), site, region)
      : newBuffer(c, like.element, like.capacity, fixedSize(like), site, region);
  storage.owner = owner;
  storage.name = owner.name;
  return storage;
}

/** Overwrites one object with another of its layout. */
export function copyInto(c: Context, target: Local, source: Local): void {
  addAlias(c, target, source);
  // An object may contain itself, which the limit on depth catches.
  c.at(c.node, () => {
    if (source.kind === 'buffer') return copyBuffer(c, target as Buffer, source);
    for (const [key, member] of entriesOf(c, source))
      writeCell(c, (target as typeof source).cells.get(key) as Cell, member);
  });
}

/** The object that a cell's storage holds now, which stays as it is when the cell is given another. */
export function snapshotOf(c: Context, storage: Local): Local {
  let snapshot: Local;
  if (storage.kind === 'aggregate') {
    snapshot = aggregateOf(c, storage, entriesOf(c, storage));
    addAlias(c, snapshot, storage);
  } else {
    snapshot = newBuffer(c, storage.element, storage.capacity, fixedSize(storage));
    copyInto(c, snapshot, storage);
  }
  snapshot.name = storage.name;
  return snapshot;
}
