// Writes a seeded program: a graph of arguments, and bodies that read and change it.

import { CLASSES, ODD, ODD_HOLDERS, PLAIN, PLAIN_HOLDERS } from './arguments-kinds.ts';
import { Dice } from './dice.ts';

/** Functions, because `$` means something in a replacement string. */
const put = (text, mark, value) => text.replaceAll(mark, () => value);

export class Program {
  /** The kinds of value and of holder that it uses. */
  covers = [];
  /** The statements that make the values, each of which is `const name = …`. */
  declarations = [];
  /** Each has its `name`, the `paths` that lead to it from the arguments, and what its kind can do. */
  values = [];
  #dice;

  /** A `plain` program keeps to what can be compiled or sent to a worker. */
  constructor(seed, plain) {
    const dice = new Dice(2 * seed + Number(plain));
    this.#dice = dice;
    Object.assign(this, { seed, plain, count: dice.pick([7, 24, 24, 300]) });
    for (let left = dice.int(1, 3); left > 0; left--) this.#addKind(plain || dice.chance(0.35) ? PLAIN : ODD);
    for (let left = dice.int(0, 3); left > 0; left--)
      this.#addHolder(plain || dice.chance(0.5) ? PLAIN_HOLDERS : ODD_HOLDERS);
    this.roots = [];
    // A holder comes after what it holds, so its own paths are known by the time that those are extended.
    for (const value of this.values.toReversed()) {
      const names = value.paths.length > 0 && dice.chance(0.4) ? 0 : dice.pick([1, 1, 2]);
      for (const name of [value.name, `${value.name}b`].slice(0, names)) {
        this.roots.push([name, value.name]);
        value.paths.push(name);
      }
      value.held?.paths.push(...value.paths.map((path) => put(value.path, '$', path)));
    }
    this.bodies = Array.from({ length: dice.int(1, 3) }, () => this.#body());
  }

  /** The body of a function of `N`, `wrap` and `view` that gives `{ args, values }`. */
  get setup() {
    const statements = [
      'const fill = (array, length = array.length) => { for (let k = 0; k < length; k++) array[k] = (k * 7 + 3) % 13; return array; };',
      ...this.declarations,
      'const out = new Int32Array(N), gate = wrap(new Int32Array(N));',
      `return { args: { out, gate, ${this.roots.map(([key, name]) => `${key}: ${name}`).join(', ')} }, values: [${this.values.map(({ name }) => name)}] };`,
    ];
    for (const [name, source] of Object.entries(CLASSES).reverse()) {
      if (statements.some((statement) => new RegExp(`\\b${name}\\b`).test(statement))) statements.unshift(source);
    }
    return statements.join('\n');
  }

  #declare(kind, inner) {
    const value = { ...kind, name: `v${this.values.length}`, paths: [] };
    this.declarations.push(`const ${value.name} = ${put(kind.make, 'IT', inner?.name)};`);
    this.values.push(value);
    return value;
  }

  #addKind(kinds) {
    const [name, kind] = this.#dice.pick(Object.entries(kinds));
    this.covers.push(name);
    const first = this.#declare(kind);
    for (const part of kind.parts ?? []) this.#declare(part, first);
  }

  #addHolder(holders) {
    const [name, holder] = this.#dice.pick(Object.entries(holders));
    const held = this.#dice.pick(this.values);
    if (holder.closed && held.managed) return;
    this.covers.push(`in ${name}`);
    this.#declare({ ...holder, held, managed: held.managed }, held);
  }

  /** One of the things that some value can do, through one of its paths. */
  #use(what) {
    const dice = this.#dice;
    const able = this.values.filter((value) => value[what]);
    if (able.length === 0) return undefined;
    const value = dice.pick(able);
    // What the body keeps must outlive the launch, which an opened managed array does not.
    const other = dice.pick(dice.pick(this.values.filter(({ managed }) => !managed))?.paths ?? ['out']);
    const text = put(put(dice.pick(value[what]), 'VALUE', '(sum & 31)'), 'OTHER', other);
    const path = dice.pick(value.paths);
    const isRead = what === 'reads';
    const statement = (to) => (isRead ? `sum = (sum * 3 + ${put(text, '$', to)}) % 1009;` : `${put(text, '$', to)};`);
    return dice.run(
      () => statement(path),
      () => statement(path),
      () => `{ const it = ${path}; ${statement('it')} }`,
      () => `((it) => { ${statement('it')} })(${path});`,
      () => `{ const { it } = { it: ${path} }; ${statement('it')} }`,
      () => `for (const it of [${path}, ${dice.pick(value.paths)}]) ${statement('it')}`,
      () => `{ const it = sum % 2 ? ${path} : ${dice.pick(value.paths)}; ${statement('it')} }`,
    );
  }

  #identity() {
    const dice = this.#dice;
    const first = dice.pick(this.values);
    const second = dice.chance(0.7) ? first : dice.pick(this.values);
    return `if (${dice.pick(first.paths)} === ${dice.pick(second.paths)}) sum += 17;`;
  }

  #body() {
    const dice = this.#dice;
    const changes = !this.plain && dice.chance(0.6);
    const statements = Array.from({ length: dice.int(1, 5) }, () => {
      const what = dice.pick([
        'reads',
        'reads',
        'stores',
        changes ? 'changes' : 'reads',
        changes ? 'changes' : 'stores',
      ]);
      const statement = dice.chance(0.1) ? this.#identity() : (this.#use(what) ?? this.#use('reads'));
      return dice.chance(0.2) ? `if (${dice.pick(['i % 3', 'sum & 1', 'i < 0'])}) { ${statement} }` : statement;
    });
    // `try` keeps a body from being compiled, and changes nothing else.
    const work = dice.chance(0.35) ? ['try {', ...statements, '} finally {}'] : statements;
    const reduces = dice.chance(0.25);
    const lines = ['let sum = i + gate[i] + out[i];', ...work, 'out[i] = sum;', ...(reduces ? ['return sum;'] : [])];
    const text = lines.join('\n  ');
    const names = this.roots.map(([name]) => name).filter((name) => new RegExp(`\\b${name}\\b`).test(text));
    return { reduces, source: `(i, { ${['out', 'gate', ...names].join(', ')} }) => {\n  ${text}\n}` };
  }
}
