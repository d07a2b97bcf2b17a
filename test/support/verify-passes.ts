// Every kernel that any test compiles from the source is verified after each pass.

import { observers } from '../../execution/compiler/passes.ts';
import { verifyKernel } from './verify-kernel.ts';
import { verifyModule } from './verify-module.ts';

observers.push((pass, ir) => {
  try {
    if ('module' in ir) verifyModule(ir.module, ir.target);
    else verifyKernel(ir);
  } catch (cause) {
    throw new Error(`The IR is broken after the pass '${pass}': ${cause.message}`, { cause });
  }
});
