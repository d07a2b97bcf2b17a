// The one typed IR that the front end produces, the analyses read and every emitter consumes.
//
// The front end types every number `f64`, so its output means exactly what the JavaScript means.
// Specialising a kernel for a target rewrites it in the same IR with `i32`, `u32` and `f32` wherever
// they give the same answer (or the one that the 32-bit float exception allows), and makes every
// change of type an explicit conversion. Expressions are trees: a node object appears once.

export type Type = 'bool' | 'i32' | 'u32' | 'f32' | 'f64';

/** How an array stores its elements. `u8c` is `Uint8ClampedArray`. */
export type Element = 'i8' | 'u8' | 'u8c' | 'i16' | 'u16' | 'i32' | 'u32' | 'f32' | 'f64';

/** Local to one iteration, compared by identity, and always set before it is read. */
export interface Variable {
  readonly id: number;
  readonly type: Type;
}

export interface KernelArray {
  /** Its position in `Kernel.arrays`. */
  readonly slot: number;
  /** The user's path to it, such as `mesh.x`. For messages only: never put it in generated code. */
  readonly name: string;
  readonly element: Element;
  /** The element count of an array that is no argument: team scratch, which starts as zeros in each team, or a local array. */
  readonly scratch?: number;
  /**
   * Set for a local array in memory. Like a variable, it belongs to one iteration (or to one iteration of the team
   * loop that declares it), and each element is stored before it is loaded. A `plain` one stands for a JavaScript
   * array of numbers: its element is `f64`, and specialising may narrow that just as it would a variable's type.
   */
  readonly local?: 'typed' | 'plain';
}

/** Functions of `Math` whose results are approximate. Each takes and gives one float type. */
export type MathFunction =
  | 'acos'
  | 'acosh'
  | 'asin'
  | 'asinh'
  | 'atan'
  | 'atan2'
  | 'atanh'
  | 'cbrt'
  | 'cos'
  | 'cosh'
  | 'exp'
  | 'expm1'
  | 'hypot'
  | 'log'
  | 'log10'
  | 'log1p'
  | 'log2'
  | 'pow'
  | 'sin'
  | 'sinh'
  | 'tan'
  | 'tanh';

/**
 * Operands of one operator share one type. `min`, `max`, `hypot`, `atan2` and `pow` take exactly two.
 * On floats each operator means what it does in JavaScript, NaN and −0 included.
 */
export type Operator =
  // Any number type. On integers these wrap; `div` truncates; `div`, `floorDiv` and `rem` by 0 give 0.
  | 'add'
  | 'sub'
  | 'mul'
  | 'div'
  | 'rem'
  | 'neg'
  | 'abs'
  | 'sign'
  | 'min'
  | 'max'
  // Comparisons give `bool`. `a > b` is written `b < a`. `eq` and `ne` also take two `bool`s.
  | 'lt'
  | 'le'
  | 'eq'
  | 'ne'
  | 'not'
  // As in JavaScript on the front end's `f64`; `i32` to `i32` once specialised (`ushr` gives the bits).
  | 'and'
  | 'or'
  | 'xor'
  | 'shl'
  | 'shr'
  | 'ushr'
  | 'imul'
  | 'clz32'
  // Floats only. `round` rounds halves up. `fround` is gone once specialised.
  | 'floor'
  | 'ceil'
  | 'trunc'
  | 'round'
  | 'sqrt'
  | 'fround'
  | MathFunction
  /**
   * To the node's type from the operand's. To `bool`: truthiness. From `bool`: 0 or 1. Float to
   * integer: JavaScript's wrapping ToInt32. `i32` to and from `u32`: the same bits. To a float: the nearest.
   */
  | 'convert'
  /** The `f64` that a `Uint8ClampedArray` would store; `i32` from a float once specialised. */
  | 'clampByte'
  // The rest appear only once specialised.
  /** `i32` division that rounds down. */
  | 'floorDiv'
  /** Float to `i32`, truncating, where the result is known to fit. */
  | 'narrow'
  /** Float to `i32`: the value if it is a whole number in [0, 2³¹), otherwise something negative. */
  | 'toIndex';

/** A failed `bound` names `array`, which may be a view or a local array. */
export interface BoundSite {
  readonly array: string;
  /** The axis, for a view of rank 2 or more. */
  readonly axis?: number;
  /** What to add to the checked value to get the index that the user wrote: a slot of the scalars. */
  readonly originSlot?: number;
  /** The access as the user wrote it. */
  readonly text: string;
  /** Set for a plain read, which `?? 0` would make safe. */
  readonly optional?: true;
  /** Set for an access that JavaScript allows: outside a plain array, or past the room that the kernel has for one. */
  readonly outgrows?: true;
  /** Set where the index has come through a subarray, so that it is not the one in `text`. */
  readonly sliced?: true;
  /** Set where the `bound` stands for a `throw`, and so always fails: the error's class and message. */
  readonly thrown?: { readonly type: string; readonly message: string };
}

export interface Const {
  readonly kind: 'const';
  readonly type: Type;
  /** 0 or 1 for a `bool`. May be NaN, infinite or −0. */
  readonly value: number;
}

export interface Get {
  readonly kind: 'get';
  readonly type: Type;
  readonly variable: Variable;
}

/** A launch's `scalars[slot]`, converted to `type` as `convert` would. One slot may be read at several types. */
export interface Scalar {
  readonly kind: 'scalar';
  readonly type: Type;
  readonly slot: number;
}

export interface Operation {
  readonly kind: 'op';
  readonly type: Type;
  readonly op: Operator;
  readonly args: readonly Expr[];
}

/** Lazy, like `?:`: a `bound` in the arm not taken cannot fail. `a && b` is `a ? b : false`. */
export interface Select {
  readonly kind: 'select';
  readonly type: Type;
  readonly test: Expr;
  readonly yes: Expr;
  readonly no: Expr;
}

/**
 * An element. `index` is always inside the array, because it is a `bound`, is built from them, or was
 * proved so. Once specialised the type is `f32`, `f64`, `u32` for a `u32` element and `i32` for the rest.
 */
export interface Load {
  readonly kind: 'load';
  readonly type: Type;
  readonly array: KernelArray;
  readonly index: Expr;
}

/** `value` if it is a whole number in [0, limit); otherwise the launch fails. `limit` is a `scalar` or a `const`. */
export interface Bound {
  readonly kind: 'bound';
  readonly type: Type;
  readonly value: Expr;
  readonly limit: Expr;
  /** Its position in `Kernel.sites`. */
  readonly site: number;
}

/** Expressions have no effects, except that a `bound` can fail. */
export type Expr = Const | Get | Scalar | Operation | Select | Load | Bound;

export interface Assign {
  readonly kind: 'set';
  readonly variable: Variable;
  readonly value: Expr;
}

/** Stores as a typed array does. Once specialised, `value` has the type that a `load` would, and narrow elements keep its low bits. */
export interface Store {
  readonly kind: 'store';
  readonly array: KernelArray;
  readonly index: Expr;
  readonly value: Expr;
}

export type AtomicOperator =
  'add' | 'sub' | 'min' | 'max' | 'and' | 'or' | 'xor' | 'exchange' | 'compareExchange' | 'load';

/** Integer elements take every operator; float elements take `add`, `sub`, `min`, `max` and `exchange`. */
export interface Atomic {
  readonly kind: 'atomic';
  readonly op: AtomicOperator;
  readonly array: KernelArray;
  readonly index: Expr;
  /** None for `load`, expected then replacement for `compareExchange`, otherwise one. Typed like a store's value. */
  readonly args: readonly Expr[];
  /** Receives the old value. Typed like a load. */
  readonly result?: Variable;
}

export interface If {
  readonly kind: 'if';
  readonly test: Expr;
  readonly yes: readonly Stmt[];
  readonly no: readonly Stmt[];
}

/** An `exit` with this label continues after the block. `break`, `continue` and `return` are all exits. */
export interface Block {
  readonly kind: 'block';
  readonly label: number;
  readonly body: readonly Stmt[];
}

export interface Exit {
  readonly kind: 'exit';
  readonly label: number;
}

/** Repeats until an `exit` leaves it. */
export interface Loop {
  readonly kind: 'loop';
  readonly body: readonly Stmt[];
}

/** A reducer of the user's own. Each list has an entry for each field: one for a number, more for an object or a tuple. */
export interface CustomCombiner {
  readonly op: 'custom';
  readonly identity: readonly Expr[];
  /** From earlier iterations than `right`. */
  readonly left: readonly Variable[];
  readonly right: readonly Variable[];
  readonly body: readonly Stmt[];
  readonly result: readonly Expr[];
}

/** `count` totals, of which each iteration's value joins one. */
export interface BinsCombiner {
  readonly op: 'bins';
  readonly count: number;
  readonly by: 'sum' | 'min' | 'max';
}

/** How the values of a reduction combine. */
export type Combiner =
  { readonly op: 'sum' | 'min' | 'max' | 'minLoc' | 'maxLoc' | 'and' | 'or' } | BinsCombiner | CustomCombiner;

/**
 * `for (counter = begin; step > 0 ? counter < end : counter > end; counter += step)`. `begin` and `end`
 * are evaluated once, `step` is a non-zero whole number, and `counter` is neither set in the body nor
 * read after the loop. Once specialised, `counter`, `begin` and `end` share one type, and an `i32`
 * counter never overflows.
 */
export interface For {
  readonly kind: 'for';
  readonly counter: Variable;
  readonly begin: Expr;
  readonly end: Expr;
  readonly step: number;
  readonly body: readonly Stmt[];
  /**
   * Set on the loops of `team.loop` and `team.reduce`, whose iterations the team's threads share out:
   * 0 for the innermost of a nest, 1 and 2 for those around it. Such a loop starts at 0 with step 1, no
   * `exit` leaves it, and a nest is perfect. Its body sets no variable that outlives it, except by `accumulate`.
   */
  readonly teamAxis?: number;
}

/**
 * `variable = op(variable, value)` inside a team loop, across all the team's threads. The variable is
 * set to the identity just before the nest, and is not otherwise used inside it.
 */
export interface Accumulate {
  readonly kind: 'accumulate';
  readonly op: 'add' | 'min' | 'max' | 'and' | 'or';
  readonly variable: Variable;
  readonly value: Expr;
}

/** A barrier for a team. Never inside a team loop. */
export interface Sync {
  readonly kind: 'sync';
}

export type Stmt = Assign | Store | Atomic | If | Block | Exit | Loop | For | Accumulate | Sync;

/** One output of a `reduce`: each iteration, or each team, leaves its contribution in `values`. */
export interface KernelReduction {
  readonly combiner: Combiner;
  /**
   * One value; for `bins`, a bin's number that is in bounds and then the value; for a custom combiner, each field.
   * Once specialised: `i32` for `and`, `or` and a bin's number; for a field, the one float type that it has throughout
   * its combiner; any number type for the rest. A sum of integers must stay exact up to 2⁵³.
   */
  readonly values: readonly Variable[];
}

/** One iteration of a `forall` or `reduce`, or one team of a `launch`, with every helper inlined. */
export interface Kernel {
  /** The loop indices, or a team's coordinates with `x` last, in the order of the domain's axes. `i32` once specialised. */
  readonly indices: readonly Variable[];
  /** Arguments first, in the order of the launch's operands, then scratch. */
  readonly arrays: readonly KernelArray[];
  /** How many slots the launch's scalars have: numbers, booleans, array lengths and view strides alike. */
  readonly scalarCount: number;
  readonly body: readonly Stmt[];
  readonly reductions: readonly KernelReduction[];
  readonly sites: readonly BoundSite[];
  /** Whether this is the body of a `launch`. Its code outside team loops runs once per team. */
  readonly team: boolean;
}
