// The vocabulary of raw memory: spaces, the buffers that they make, and spans of those buffers.

import type { GpuSession } from './gpu/session.ts';
import { originOfBuffer } from './origins.ts';

/** Where memory lives. */
export type SpaceName = 'host' | 'shared' | 'gpu' | 'file';

/** `Float16Array`, where the program's libraries declare it. */
export type Float16 = typeof globalThis extends { Float16Array: { prototype: infer Instance } } ? Instance : never;

/** Any of JavaScript's typed arrays. */
export type TypedArray =
  | Int8Array
  | Uint8Array
  | Uint8ClampedArray
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | Float16
  | Float32Array
  | Float64Array
  | BigInt64Array
  | BigUint64Array;

/** `Float32Array` and its kin, as values. */
export interface TypedArrayConstructor<T extends TypedArray = TypedArray> {
  /** Makes an array of zeros. */
  new (length: number): TypedArray;
  /** Makes an array over part of a buffer. */
  new (buffer: ArrayBuffer, byteOffset: number, length: number): TypedArray;
  /** Gives the type of its arrays. */
  readonly prototype: T;
  /** The size of one element. */
  readonly BYTES_PER_ELEMENT: number;
  /** Such as `'Float32Array'`. */
  readonly name: string;
}

/** One `ArrayBuffer`, or a `SharedArrayBuffer` that is not the manager's own. */
export interface HostMemory {
  readonly space: 'host';
  readonly buffer: ArrayBufferLike;
  /** Set once a buffer that memferry still needs has been detached. */
  readonly failure: Error | undefined;
}

/** The manager's one `WebAssembly.Memory`. `buffer` is a new object after each growth. */
export interface SharedMemory {
  readonly space: 'shared';
  readonly buffer: ArrayBufferLike;
  readonly failure: undefined;
}

/** One `GPUBuffer`. */
export interface GpuMemory {
  readonly space: 'gpu';
  readonly buffer: GPUBuffer;
  readonly session: GpuSession;
  /** True if someone else made it, and so may have destroyed it or made it on another device. */
  readonly foreign: boolean;
  /** Set until the device has confirmed that the buffer got its memory. Rejects if it did not. */
  ready: Promise<void> | undefined;
  /** Why the buffer holds nothing: the device refused it, or was lost. */
  readonly failure: Error | undefined;
}

/** One temporary file. */
export interface FileMemory {
  readonly space: 'file';
  readonly failure: undefined;
  read(into: Uint8Array, position: number): void;
  write(from: Uint8Array, position: number): void;
}

/** A buffer of any space. */
export type Memory = HostMemory | SharedMemory | GpuMemory | FileMemory;

/** Some bytes of one buffer. */
export interface Span {
  readonly memory: Memory;
  /** From the start of the buffer. It may pass 2³¹, so keep bitwise operators off it. */
  readonly offset: number;
  readonly bytes: number;
}

/** A source of raw memory. */
export interface Space {
  readonly space: SpaceName;
  /** Every offset is a multiple of this. */
  readonly alignment: number;
  /** The largest single allocation. */
  readonly maxBytes: number;
  /** Whether `allocate` always gives zeros. */
  readonly zeroed: boolean;
  /** The bytes that an allocation of this size really takes. */
  footprint(bytes: number): number;
  /** An upper bound on the bytes left. */
  room(): number;
  /** A span of `footprint(bytes)` bytes, or the reason why not. `usage` is extra `GPUBufferUsage` flags. */
  allocate(bytes: number, alignment: number, usage: number): Span | string;
  free(span: Span): void;
  /** Changes a span's size where it lies, if it can. */
  resize?(span: Span, bytes: number): boolean;
  /** Called when its manager is disposed of, after every span has been freed. It may return a promise. */
  dispose?(): unknown;
}

/** Whether a value is a typed array, of this realm or another. */
export function isTypedArray(value: unknown): value is TypedArray {
  return ArrayBuffer.isView(value) && 'BYTES_PER_ELEMENT' in value;
}

/** The same object for all spans whose offsets count from the same byte. */
export function originOf(memory: Memory): object {
  if (memory.space === 'host') return originOfBuffer(memory.buffer);
  return memory.space === 'gpu' ? memory.buffer : memory;
}

/** The least multiple of `step`, a power of two, that is not below `value`. Exact past 2³¹. */
export function roundUp(value: number, step: number): number {
  return value < 0x40000000 && step < 0x40000000 ? (value + step - 1) & -step : Math.ceil(value / step) * step;
}
