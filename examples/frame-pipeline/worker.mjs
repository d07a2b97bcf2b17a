// A worker's entry. It is here only because the stages are TypeScript, which a worker does not inherit a loader for.

import { register } from 'tsx/esm/api';

register();
export const { render, soften, measure } = await import('./stages.ts');
