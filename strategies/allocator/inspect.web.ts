// A browser's console never asks an object how to show it, so its bundle does without those texts.

/** Its name. */
export const inspectAllocator = ({ name }: { name: string }): string => name;

/** Its label, size and allocator. */
export const inspectAllocation: (allocation: object) => string = String;
