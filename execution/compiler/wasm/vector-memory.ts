// A gang's loads and stores. Lanes that are switched off may hold any index, so none of them reaches memory
// outside the launch's footprint.

import type { Element, KernelArray } from '../ir.ts';
import { bytesOf, loadedType } from '../operators.ts';
import { loadElement, scaled, storeElement } from './frame.ts';
import {
  advance,
  doWhile,
  type Instruction,
  i32,
  memory,
  onLane,
  op,
  set,
  shuffle,
  tree,
  when,
} from './instructions.ts';
import { each, type Gang, type Parts } from './lanes.ts';
import { SPILL } from './layout.ts';

/** Where a gang's elements are: side by side from `address`, evenly spaced from it, or anywhere. `first` is lane 0's index, given with a mask. */
export type Location =
  | { readonly kind: 'contiguous'; readonly address: Instruction; readonly first?: Instruction }
  | { readonly kind: 'strided'; readonly address: Instruction; readonly stride: Instruction }
  | { readonly kind: 'scattered'; readonly indices: Parts };

export class VectorMemory {
  readonly #gang: Gang;
  readonly #blends: boolean;

  constructor(gang: Gang, blends: boolean) {
    this.#gang = gang;
    this.#blends = blends;
  }

  /** With a mask, `at` is not strided. */
  load(array: KernelArray, at: Location, mask: Parts | undefined): Parts {
    const { element } = array;
    if (at.kind === 'contiguous') {
      if (!at.first) return this.#loadRun(element, at.address);
      this.#readEdgeFromCopy(array, at.first, at.address);
      // The copy at an edge is gone by the next masked load.
      return this.#gang.keep(this.#loadRun(element, at.address));
    }
    const addresses = this.#addresses(array, at, mask);
    const bits = bytesOf(element) * 8;
    if (bits < 32) {
      return this.#gang.join(
        'i32',
        addresses.map((address) => loadElement(element, address)),
      );
    }
    const perPart = 128 / bits;
    return Array.from({ length: addresses.length / perPart }, (_, k) => {
      const [first, ...rest] = addresses.slice(k * perPart, (k + 1) * perPart);
      const start = memory(`v128.load${bits}_zero`, 0, first);
      return rest.reduce((part, address, lane) => onLane(`v128.load${bits}_lane`, lane + 1, [address, part], 0), start);
    });
  }

  /** With a mask, `at` is not strided. Lanes are written in order. */
  store(array: KernelArray, at: Location, value: Parts, mask: Parts | undefined): void {
    const gang = this.#gang;
    const { fn } = gang.frame;
    const { element } = array;
    const type = loadedType(element);
    // Every lane's loads come before any lane's store, which the compiler cannot reorder for itself.
    const parts = gang.keep(value);
    if (at.kind === 'contiguous') {
      const { address, first } = at;
      if (!mask || !first) {
        this.#storeRun(element, address, parts);
        return;
      }
      const whole = fn.nested(() => {
        this.#storeRun(
          element,
          address,
          this.#blends ? gang.blend(type, mask, parts, this.#loadRun(element, address)) : parts,
        );
      });
      const some = fn.nested(() =>
        this.#storeSome(element, parts, mask, (lane) => op('i32.add', address, scaled(lane, element))),
      );
      fn.emit(when(this.#blends ? this.#inside(array, first, 'write') : gang.all(mask), whole, some));
    } else if (mask && at.kind === 'scattered') {
      this.spill(this.#addressVectors(array, at.indices), SPILL.addresses);
      this.#storeSome(element, parts, mask, (lane) => this.spilled('i32', lane, SPILL.addresses));
    } else {
      const values = gang.split(type, parts);
      fn.emit(...this.#addresses(array, at, undefined).map((address, k) => storeElement(element, address, values[k])));
    }
  }

  /** Writes vectors to the thread's scratch memory. */
  spill(parts: Parts, offset: number = SPILL.values): void {
    const { fn, scratch } = this.#gang.frame;
    fn.emit(...parts.map((part, k) => memory('v128.store', offset + 16 * k, scratch, part)));
  }

  /** One lane of what `spill` wrote. */
  spilled(element: Element, lane: Instruction, offset: number = SPILL.values): Instruction {
    return loadElement(element, op('i32.add', this.#gang.frame.scratch, scaled(lane, element)), offset);
  }

  /** Emits a loop over the lanes. */
  eachLane(body: (lane: Instruction) => void): void {
    const { fn } = this.#gang.frame;
    const lane = fn.copy('i32', i32(0));
    const statements = fn.nested(() => body(lane));
    fn.emit(doWhile([...statements, advance(lane, i32(1))], op('i32.lt_u', lane, i32(this.#gang.lanes))));
  }

  /** Whether the whole gang from `first` lies in the footprint. */
  #inside(array: KernelArray, first: Instruction, access: 'read' | 'write'): Instruction {
    const { frame, lanes } = this.#gang;
    const [begin, count] = frame.footprint(array, access);
    const starts = frame.fn.hoist(`starts:${array.slot}:${access}`, 'i32', () =>
      op('select', op('i32.sub', count, i32(lanes - 1)), i32(0), op('i32.ge_u', count, i32(lanes))),
    );
    return op('i32.lt_u', op('i32.sub', first, begin), starts);
  }

  /** Where the gang hangs over the end of the footprint, copies the part inside and points `address` at the copy. */
  #readEdgeFromCopy(array: KernelArray, first: Instruction, address: Instruction): void {
    const { frame } = this.#gang;
    const { element } = array;
    const [begin, count] = frame.footprint(array, 'read');
    const copy = frame.fn.nested(() =>
      this.eachLane((lane) => {
        const index = op('i32.add', first, lane);
        const target = op('i32.add', frame.scratch, scaled(lane, element));
        const move = storeElement(element, target, loadElement(element, frame.address(array, index)), SPILL.values);
        frame.fn.emit(when(op('i32.lt_u', op('i32.sub', index, begin), count), [move]));
      }),
    );
    const redirect = set(address, op('i32.add', frame.scratch, i32(SPILL.values)));
    frame.fn.emit(when(op('i32.eqz', this.#inside(array, first, 'read')), [...copy, redirect]));
  }

  #loadRun(element: Element, address: Instruction): Parts {
    const bytes = bytesOf(element);
    const sign = element[0] === 'i' ? '_s' : '_u';
    return Array.from({ length: this.#gang.count(loadedType(element)) }, (_, k) => {
      if (bytes >= 4) return memory('v128.load', 16 * k, address);
      if (bytes === 2) return memory(`v128.load16x4${sign}`, 8 * k, address);
      const packed = memory('v128.load32_zero', 4 * k, address);
      return op(`i32x4.extend_low_i16x8${sign}`, op(`i16x8.extend_low_i8x16${sign}`, packed));
    });
  }

  #storeRun(element: Element, address: Instruction, parts: Parts): void {
    const bytes = bytesOf(element);
    const lows = [0, 1, 2, 3].map((lane) => (lane * 4) / bytes);
    this.#gang.keep(parts).forEach((part, k) => {
      if (bytes >= 4) this.#gang.frame.fn.emit(memory('v128.store', 16 * k, address, part));
      else {
        const packed = shuffle(part, part, bytes, lows);
        this.#gang.frame.fn.emit(onLane(`v128.store${32 * bytes}_lane`, 0, [address, packed], 4 * bytes * k));
      }
    });
  }

  /** Stores the lanes of the mask one by one. */
  #storeSome(element: Element, parts: Parts, mask: Parts, addressOf: (lane: Instruction) => Instruction): void {
    const { fn } = this.#gang.frame;
    const flags = this.#gang
      .maskFor('i32', mask)
      .map((part, k) => op('i32.shl', op('i32x4.bitmask', part), i32(4 * k)));
    const left = fn.copy(
      'i32',
      tree(flags, (a, b) => op('i32.or', a, b)),
    );
    const lane = fn.local('i32');
    const body = fn.nested(() => {
      this.spill(parts);
      const next = [
        set(lane, op('i32.ctz', left)),
        storeElement(element, addressOf(lane), this.spilled(loadedType(element) as Element, lane)),
        set(left, op('i32.and', left, op('i32.sub', left, i32(1)))),
      ];
      fn.emit(doWhile(next, left));
    });
    fn.emit(when(left, body));
  }

  #addressVectors(array: KernelArray, indices: Parts): Parts {
    const { frame } = this.#gang;
    const base = frame.pinned(`base:${array.slot}`, () => op('i32x4.splat', frame.base(array)));
    const shift = i32(Math.log2(bytesOf(array.element)));
    return indices.map((part) => op('i32x4.add', op('i32x4.shl', part, shift), base));
  }

  /** Each lane's address. A lane that is switched off gets address 0, which belongs to no allocation. */
  #addresses(
    array: KernelArray,
    at: Exclude<Location, { kind: 'contiguous' }>,
    mask: Parts | undefined,
  ): Instruction[] {
    const gang = this.#gang;
    const { fn } = gang.frame;
    if (at.kind === 'scattered') {
      if (!mask) return gang.split('i32', at.indices).map((index) => gang.frame.address(array, index));
      return gang.split('i32', each('v128.and', this.#addressVectors(array, at.indices), gang.maskFor('i32', mask)));
    }
    const step = fn.keep('i32', scaled(at.stride, array.element));
    const addresses = [at.address];
    while (addresses.length < gang.lanes)
      addresses.push(fn.copy('i32', op('i32.add', addresses[addresses.length - 1], step)));
    return addresses;
  }
}
