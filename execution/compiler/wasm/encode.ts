// Writes a module in WebAssembly's binary format.

import type { Code, Label, WasmFunction, WasmModule, WasmType } from './instructions.ts';
import { opcodeOf } from './opcodes.ts';

const TYPE_CODES: Record<WasmType, number> = { i32: 0x7f, i64: 0x7e, f32: 0x7d, f64: 0x7c, v128: 0x7b };
const ELSE = 0x05;
const END = 0x0b;
const NO_RESULT = 0x40;
const MUTABLE = 1;
const MOST_PAGES = 65536;

function unsigned(value: number, out: number[] = []): number[] {
  let rest = value;
  for (; rest >= 128; rest >>>= 7) out.push((rest & 127) | 128);
  out.push(rest);
  return out;
}

function signed(value: number, out: number[]): void {
  let rest = value;
  for (; rest < -64 || rest >= 64; rest >>= 7) out.push((rest & 127) | 128);
  out.push(rest & 127);
}

const floatBytes = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(8));

function float(value: number, bytes: 4 | 8, out: number[]): void {
  if (bytes === 4) floatBytes.setFloat32(0, value, true);
  else floatBytes.setFloat64(0, value, true);
  for (let at = 0; at < bytes; at++) out.push(floatBytes.getUint8(at));
}

function sized(bytes: readonly number[]): number[] {
  return unsigned(bytes.length).concat(bytes);
}

function list(items: readonly (readonly number[])[]): number[] {
  return unsigned(items.length).concat(...items);
}

function text(name: string): number[] {
  return sized([...name].map((character) => character.charCodeAt(0)));
}

/** The alignment field: atomics must state their width, and for the rest it is only a hint. */
function alignmentOf(name: string): number {
  if (!name.includes('atomic')) return 0;
  if (name.startsWith('i64')) return 3;
  return name.includes('8') ? 0 : name.includes('16') ? 1 : 2;
}

/** Appends the instructions and their end. `functions` holds the module's names, in order. */
function encodeBody(body: readonly Code[], functions: readonly string[], out: number[]): number[] {
  const labels: Label[] = [];
  const write = (code: Code): void => {
    const { name, immediate, local, label, lane } = code;
    code.operands.forEach(write);
    out.push(...opcodeOf(name));
    if (code.body) {
      out.push(NO_RESULT);
      labels.push(label as Label);
      code.body.forEach(write);
      if (code.otherwise?.length) out.push(ELSE);
      code.otherwise?.forEach(write);
      labels.pop();
      out.push(END);
    } else if (local) unsigned(local.index, out);
    else if (label) unsigned(labels.length - 1 - labels.lastIndexOf(label), out);
    else if (typeof immediate === 'number') writeNumber(name, immediate, out);
    else if (typeof immediate === 'string') unsigned(functions.indexOf(immediate), out);
    else if (immediate) out.push(...immediate);
    if (lane !== undefined) out.push(lane);
  };
  body.forEach(write);
  out.push(END);
  return out;
}

function encodeFunction({ locals, body }: WasmFunction, functions: readonly string[]): number[] {
  const out = unsigned(locals.length);
  for (const type of locals) out.push(1, TYPE_CODES[type]);
  return sized(encodeBody(body, functions, out));
}

function writeNumber(name: string, value: number, out: number[]): void {
  if (name.startsWith('global')) unsigned(value, out);
  else if (name === 'i32.const' || name === 'i64.const') signed(value, out);
  else if (name === 'f32.const') float(value, 4, out);
  else if (name === 'f64.const') float(value, 8, out);
  else {
    out.push(alignmentOf(name));
    unsigned(value, out);
  }
}

/** The module's bytes. It imports `env.memory`, which must be shared or not as `shared` says. */
export function encodeModule({ globals, functions }: WasmModule, shared: boolean): Uint8Array<ArrayBuffer> {
  const names = functions.map(({ name }) => name);
  const signature = ({ parameters, result }: WasmFunction): number[] => [
    0x60,
    ...sized(parameters.map((type) => TYPE_CODES[type])),
    1,
    TYPE_CODES[result],
  ];
  const memory = [...text('env'), ...text('memory'), 2, shared ? 3 : 1, 1, ...unsigned(MOST_PAGES)];
  const sections: [number, number[][]][] = [
    [1, functions.map(signature)],
    [2, [memory]],
    [3, functions.map((_, k) => unsigned(k))],
    [6, globals.map(({ type, start }) => encodeBody([start], names, [TYPE_CODES[type], MUTABLE]))],
    [7, functions.flatMap(({ name, exported }, k) => (exported ? [[...text(name), 0, ...unsigned(k)]] : []))],
    [10, functions.map((each) => encodeFunction(each, names))],
  ];
  const header = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
  return Uint8Array.from(header.concat(...sections.map(([id, items]) => [id].concat(sized(list(items))))));
}
