// Copies into and out of shared memory.
//
// V8 does them a word at a time, and byte by byte unless both ends are aligned alike modulo 8. Node's
// `Buffer#fill` with a pattern as long as the range is a plain memcpy, and so is used where the
// call into Node is worth its cost.

const NodeBuffer = (globalThis.process as Partial<NodeJS.Process> | undefined)?.versions?.node
  ? globalThis.Buffer
  : undefined;
const WORTH_A_CALL = 2048;

/** `at` should equal `from.byteOffset` modulo 8. */
export function copyInto(memory: Uint8Array, at: number, from: Uint8Array): void {
  if (NodeBuffer && from.length >= WORTH_A_CALL)
    NodeBuffer.from(memory.buffer, memory.byteOffset + at, from.length).fill(from);
  else memory.set(from, at);
}

/** `shared` should start at a multiple of 8. The copy has a buffer to itself. */
export function copyOut(shared: Uint8Array): Uint8Array {
  const { length } = shared;
  if (NodeBuffer && length >= WORTH_A_CALL)
    return new Uint8Array(NodeBuffer.allocUnsafeSlow(length).fill(shared).buffer);
  const owned = new Uint8Array(length);
  owned.set(shared);
  return owned;
}
