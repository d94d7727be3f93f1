// The colour and the shape of each state of a node, a link or a train's board.

const LOOKS = {
  reference: ["calm", "reference"],
  synchronised: ["good", "good"],
  running: ["good", "good"],
  unsynchronised: ["wait", "wait"],
  connecting: ["wait", "wait"],
  waiting: ["wait", "wait"],
  closed: ["bad", "bad"],
  unheard: ["bad", "bad"],
  hangs: ["bad", "final"],
  crashed: ["bad", "final"],
  starting: ["wait", "wait"],
  isolated: ["bad", "final"],
  silent: ["bad", "final"],
  final: ["bad", "final"],
  not_inaugurated: ["wait", "wait"],
  inaugurated: ["good", "good"],
  inhibited: ["calm", "good"],
  conflict: ["bad", "bad"],
  loop: ["bad", "bad"],
  repeated_uuid: ["bad", "bad"],
  too_long: ["bad", "bad"],
  off: ["off", "power"],
  "out of reach": ["off", "unknown"],
  "thinned out": ["off", "unknown"],
  "needs no clock": ["calm", "good"],
};

export function look(state) {
  return LOOKS[state] ?? ["wait", "warning"];
}
