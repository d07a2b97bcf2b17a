// Runs once before the test processes are forked, so that each starts with a WebGPU driver.

import { gpuEnvironment } from '../../scripts/gpu-environment.mjs';

export function setup() {
  Object.assign(process.env, gpuEnvironment());
}
