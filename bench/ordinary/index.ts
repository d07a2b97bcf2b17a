// Every kernel of the `ordinary` section.

import { ARRAYS } from './arrays.ts';
import { BYTES } from './bytes.ts';
import { HELPERS } from './helpers.ts';
import type { OrdinaryKernel } from './kernel.ts';
import { LOOKUPS } from './lookups.ts';
import { OBJECTS } from './objects.ts';
import { STREAMS } from './streams.ts';

/** In the order of the table. */
export const ORDINARY: readonly OrdinaryKernel[] = [ARRAYS, OBJECTS, BYTES, LOOKUPS, HELPERS, STREAMS].flat();
