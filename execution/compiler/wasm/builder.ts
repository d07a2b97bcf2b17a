// Builds one WebAssembly function: its locals, its statements, and the values computed once at its start.

import { type Instruction, local, set, type ValueType, type WasmFunction } from './instructions.ts';

export class FunctionBuilder {
  readonly parameters: readonly Instruction[];
  readonly result: ValueType;
  readonly #name: string;
  readonly #parameterTypes: readonly ValueType[];
  readonly #locals: ValueType[] = [];
  readonly #prologue: Instruction[] = [];
  readonly #hoisted = new Map<string, Instruction>();
  #statements: Instruction[] = [];

  constructor(name: string, parameters: readonly ValueType[], result: ValueType) {
    this.#name = name;
    this.#parameterTypes = parameters;
    this.parameters = parameters.map((_, index) => local(index));
    this.result = result;
  }

  /** A new local. */
  local(type: ValueType): Instruction {
    return local(this.#parameterTypes.length + this.#locals.push(type) - 1);
  }

  /** Appends statements at the current point. */
  emit(...statements: Instruction[]): void {
    this.#statements.push(...statements);
  }

  /** A new local that holds the value from here on. */
  copy(type: ValueType, value: Instruction): Instruction {
    const target = this.local(type);
    this.emit(set(target, value));
    return target;
  }

  /** The value in a form that is free to use twice. A variable's own local is not copied. */
  keep(type: ValueType, value: Instruction): Instruction {
    return value.operands.length === 0 && !value.body ? value : this.copy(type, value);
  }

  /** The statements that `build` emits, for the inside of a block. */
  nested(build: () => void): Instruction[] {
    return this.#into([], build);
  }

  /** A value computed once at the start of the function, and shared by everyone who asks with this key. */
  hoist(key: string, type: ValueType, build: () => Instruction): Instruction {
    let target = this.#hoisted.get(key);
    if (!target) {
      const made = this.local(type);
      this.#into(this.#prologue, () => this.emit(set(made, build())));
      this.#hoisted.set(key, made);
      target = made;
    }
    return target;
  }

  /** Ends the function with its result. */
  finish(result: Instruction): WasmFunction {
    const body = [...this.#prologue, ...this.#statements, result];
    return { name: this.#name, parameters: this.#parameterTypes, result: this.result, locals: this.#locals, body };
  }

  #into(statements: Instruction[], build: () => void): Instruction[] {
    const outer = this.#statements;
    this.#statements = statements;
    build();
    this.#statements = outer;
    return statements;
  }
}
