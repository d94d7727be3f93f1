// Just enough of the WebAssembly binary format. Code is a nest of arrays of bytes; values are i32, but for times.

const I32 = 0x7f;
const IMPORTED = 3; // functions: read, write and fetch
export const [TRACE, READ, WRITE, FETCH] = [0, 1, 2, 3]; // the types of function

function unsigned(value) {
  return value < 0x80 ? value : [(value & 0x7f) | 0x80, unsigned(value >>> 7)];
}

function signed(value) {
  return value >= -64 && value < 64 ? value & 0x7f : [(value & 0x7f) | 0x80, signed(value >> 7)];
}

const operand = (value) => (typeof value === 'number' ? [0x41, signed(value | 0)] : value);
const operation =
  (...code) =>
  (...operands) => [operands.map(operand), code];

export const isZero = operation(0x45);
export const equal = operation(0x46);
export const differs = operation(0x47);
export const less = operation(0x48);
export const below = operation(0x49);
export const notBelow = operation(0x4f);
export const add = operation(0x6a);
export const sub = operation(0x6b);
export const mul = operation(0x6c);
export const divideSigned = operation(0x6d);
export const divide = operation(0x6e);
export const and = operation(0x71);
export const or = operation(0x72);
export const xor = operation(0x73);
export const shiftLeft = operation(0x74);
export const shiftSigned = operation(0x75);
export const shiftRight = operation(0x76);
export const rotateRight = operation(0x78);
export const extend8 = operation(0xc0);
export const extend16 = operation(0xc1);
export const select = operation(0x1b); // if true, if false, condition
export const jumpThroughTable = operation(0x13, 0, 0); // cycles, core, slot: a tail call
export const read = operation(0x10, 0); // address, size, cycles, core
export const write = operation(0x10, 1); // address, size, value, cycles, core
export const fetch = operation(0x10, 2); // line of flash, cycles, core
export const callOwn = (index) => operation(0x10, IMPORTED + index); // a function of the same module
export const answer = operation(0x0f); // returns from the function

export const double = {
  constant: (value) => [0x44, [...new Uint8Array(Float64Array.of(value).buffer)]],
  load: (at, offset) => [at, 0x2b, 0, unsigned(offset)],
  from: operation(0xb7),
  add: operation(0xa0),
  mul: operation(0xa2),
  divide: operation(0xa3),
  lowWord: operation(0xb0, 0xa7), // of its whole part
};

const LOADS = { 1: 0x2d, 2: 0x2f, 4: 0x28 };
const STORES = { 1: 0x3a, 2: 0x3b, 4: 0x36 };
export const load = (size, at, offset = 0) => [operand(at), LOADS[size], 0, unsigned(offset)];
export const store = (size, at, value, offset = 0) => [operand(at), operand(value), STORES[size], 0, unsigned(offset)];
export const local = (index) => [0x20, unsigned(index)];
export const assign = (index, value) => [operand(value), 0x21, unsigned(index)];
export const when = (condition, then, otherwise = []) => [condition, 0x04, 0x40, then, 0x05, otherwise, 0x0b];
export const either = (condition, yes, no) => [condition, 0x04, I32, operand(yes), 0x05, operand(no), 0x0b];

function flatten(nest, bytes = []) {
  if (typeof nest === 'number') bytes.push(nest);
  else for (let n = 0; n < nest.length; n++) flatten(nest[n], bytes);
  return bytes;
}

const list = (items) => [unsigned(items.length), items];
const sized = (nest) => list(flatten(nest));
const name = (text) => list([...Buffer.from(text)]);
const section = (id, items) => [id, sized(list(items))];
const type = (parameters, results) => [0x60, list(Array(parameters).fill(I32)), list(Array(results).fill(I32))];
const imported = (field, ...kind) => [name('chip'), name(field), kind];

/** A module of `functions`, each {code, locals, type}, that fill the table from `firstSlot` on. */
export function compile(functions, firstSlot) {
  const bytes = [
    [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
    section(1, [type(2, 1), type(4, 1), type(5, 0), type(3, 0)]),
    section(2, [
      imported('read', 0, READ),
      imported('write', 0, WRITE),
      imported('fetch', 0, FETCH),
      imported('table', 1, 0x70, 0, 1),
      imported('memory', 2, 0, 1),
    ]),
    section(3, functions.map(({ type = TRACE }) => type)),
    section(9, [[0, operand(firstSlot), 0x0b, list(functions.map((_, index) => unsigned(IMPORTED + index)))]]),
    section(
      10,
      functions.map(({ locals = 0, code }) => sized([1, unsigned(locals), I32, code, 0x0b])),
    ),
  ];
  return new WebAssembly.Module(new Uint8Array(flatten(bytes)));
}
