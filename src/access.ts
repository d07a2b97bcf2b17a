// The entry point for the user's own shaders, workers, Wasm and loops over managed arrays.

import { Access } from '../managed/arrays/access.ts';
import { GROUPS, requestOf } from '../managed/arrays/access-request.ts';
import { checkSpace, LENDING_SPACES, type ManagedArray, type OnHost } from '../managed/arrays/managed-array.ts';
import type { View } from '../managed/arrays/view.ts';
import type { ViewAccess } from '../managed/elements/view-types.ts';
import { checkLabel, checkOptions } from '../resources/checks.ts';
import { describeValue } from '../resources/format.ts';
import { type ResourceManager, runtimeOf } from './resource-manager.ts';

/** An object of managed arrays, subarrays or views, under any keys. */
export type AccessGroup<Group> = {
  readonly [Key in keyof Group]: ManagedArray | Pick<View, 'array' | 'extents'>;
};

/** The arrays of an access, and its other options. */
export interface AccessOptions<Read = object, Write = object, Discard = object> {
  /** The function only looks at these. */
  readonly read?: Read | undefined;
  /** It may change any element of these, and gets their old values. */
  readonly write?: Write | undefined;
  /** It writes every element of these, so their old values are not fetched. */
  readonly discard?: Discard | undefined;
  /** Its name in events, reports and traces. */
  readonly label?: string | undefined;
  /** The manager of its arrays. It is needed only if there are none. */
  readonly manager?: ResourceManager | undefined;
}

/** What the function of an access gets for each array: a binding on the GPU, and else a typed array or a view's elements. */
export type Accessed<Space, Arrays> = {
  -readonly [Key in keyof Arrays]: Space extends 'gpu'
    ? Required<GPUBufferBinding>
    : Arrays[Key] extends ManagedArray<infer T>
      ? Space extends 'host'
        ? OnHost<T>
        : T
      : Arrays[Key] extends View<infer T, infer Rank, infer Field>
        ? ViewAccess<T, Rank, Field>
        : never;
};

const OPTIONS = [...GROUPS, 'label', 'manager'];

/**
 * Calls `use` with the arrays' current values in one space, in order with launches, and resolves to its result. The
 * arrays stay there until it returns or its promise settles. On `'gpu'`, submit your commands inside it. It runs
 * within this call, unless it must wait for earlier work on the CPU or for a download.
 */
export async function access<
  Space extends 'host' | 'shared' | 'gpu',
  Result,
  Read extends AccessGroup<Read> = object,
  Write extends AccessGroup<Write> = object,
  Discard extends AccessGroup<Discard> = object,
>(
  space: Space,
  options: AccessOptions<Read, Write, Discard>,
  use: (arrays: Accessed<Space, Read & Write & Discard>) => Result,
): Promise<Awaited<Result>> {
  checkSpace(space, LENDING_SPACES);
  checkOptions(options, 'access', OPTIONS);
  if (typeof use !== 'function') {
    throw new TypeError(`access takes a space, its arrays and then a function, not ${describeValue(use)}.`);
  }
  const label = checkLabel(options.label);
  const request = requestOf(options);
  const { keys, operands } = request;
  const runtime =
    options.manager === undefined && operands.length > 0 ? operands[0].runtime : runtimeOf(options.manager);
  runtime.assertOpen();
  const stranger = operands.findIndex((operand) => operand.runtime !== runtime);
  if (stranger >= 0) {
    throw new TypeError(
      `The array ${describeValue(keys[stranger])} belongs to a different manager from the access's, which is its manager option or else that of its first array. Make all its arrays with one manager.`,
    );
  }
  return new Access(runtime, space, request, label, use).run() as Awaited<Result>;
}
