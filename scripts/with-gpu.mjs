// Runs a command with a WebGPU adapter available: node scripts/with-gpu.mjs <command> [arguments…]

import { spawn } from 'node:child_process';
import { constants } from 'node:os';
import { gpuEnvironment } from './gpu-environment.mjs';

const [command, ...rest] = process.argv.slice(2);
if (!command) {
  console.error('Usage: node scripts/with-gpu.mjs <command> [arguments…]');
  process.exit(2);
}

const child = spawn(command === 'node' ? process.execPath : command, rest, {
  stdio: 'inherit',
  env: { ...process.env, ...gpuEnvironment() },
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => child.kill(signal));
child.on('error', (error) => {
  console.error(`Could not run ${command}: ${error.message}`);
  process.exit(127);
});
child.on('exit', (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
