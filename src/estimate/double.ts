/** Scratch for reading a double as two words, the low one first. */
export const double = new Float64Array(1);
export const halves = new Int32Array(double.buffer);
