// The display's sounds, as plain tones.

const TUNES = { click: [1200], information: [660, 880], warning: [990, 660, 990, 660], horn: [370, 370, 311, 311] };
const NOTE_S = 0.14;
let audio = null;

export function play(kind) {
  audio ??= new AudioContext();
  TUNES[kind]?.forEach((frequency, index) => {
    const tone = new OscillatorNode(audio, { frequency });
    tone.connect(new GainNode(audio, { gain: 0.12 })).connect(audio.destination);
    tone.start(audio.currentTime + index * NOTE_S);
    tone.stop(audio.currentTime + (index + 0.85) * NOTE_S);
  });
}
