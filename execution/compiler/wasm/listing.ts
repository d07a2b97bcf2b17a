// Writes a module in WebAssembly's folded text format, for a person to read.

import type { Instruction, Label, WasmFunction, WasmModule } from './instructions.ts';

function floatText(value: number): string {
  if (Object.is(value, -0)) return '-0';
  return String(value).replace('Infinity', 'inf').replace('NaN', 'nan');
}

function listFunction({ name, parameters, result, locals, body }: WasmFunction, exported: boolean): string[] {
  const labels = new Map<Label, string>();
  const immediateText = ({ name: op, immediate }: Instruction): string => {
    if (typeof immediate === 'string') return ` $${immediate}`;
    if (immediate instanceof Uint8Array) return `${op === 'v128.const' ? ' i8x16' : ''} ${immediate.join(' ')}`;
    if (typeof immediate === 'number') {
      if (op.startsWith('local') || op.endsWith('const')) return ` ${floatText(immediate)}`;
      return immediate === 0 ? '' : ` offset=${immediate}`;
    }
    if (!immediate || op === 'if') return '';
    if (!labels.has(immediate)) labels.set(immediate, ` $${labels.size}`);
    return labels.get(immediate) as string;
  };
  const write = (instruction: Instruction, indent: string): string => {
    const { name: op, lane, operands, body: inner, otherwise, result: type } = instruction;
    const deeper = `${indent}  `;
    const lines = (statements: readonly Instruction[]): string =>
      statements.map((statement) => `\n${deeper}${write(statement, deeper)}`).join('');
    let text = `(${op}${immediateText(instruction)}${lane === undefined ? '' : ` ${lane}`}`;
    if (type) text += ` (result ${type})`;
    for (const operand of operands) text += ` ${write(operand, deeper)}`;
    if (inner) text += op === 'if' ? ` (then${lines(inner)})` : lines(inner);
    if (otherwise?.length) text += `\n${indent}(else${lines(otherwise)})`;
    return `${text})`;
  };
  return [
    `  (func $${name}${exported ? ` (export "${name}")` : ''} (param ${parameters.join(' ')}) (result ${result})`,
    ...(locals.length > 0 ? [`    (local ${locals.join(' ')})`] : []),
    ...body.map((statement) => `    ${write(statement, '    ')}`),
    '  )',
  ];
}

/** The module as text. */
export function listModule({ imports, functions, exports }: WasmModule): string {
  return [
    '(module',
    '  (import "env" "memory" (memory 1 65536 shared))',
    ...imports.map(
      ({ module, name, arity }) =>
        `  (import "${module}" "${name}" (func $${module}.${name} (param${' f64'.repeat(arity)}) (result f64)))`,
    ),
    ...functions.flatMap((each) => listFunction(each, exports.includes(each.name))),
    ')',
  ].join('\n');
}
