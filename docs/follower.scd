// Evaluate this block, and then:  follower follow SCORE --osc 57120 --accompany PART
// Measures, pages and cues are posted. Once the server is booted (s.boot), the accompanying notes sound.
(
var voices = Dictionary.new;

SynthDef(\followerVoice, { |freq = 440, amp = 0.1, gate = 1|
	var envelope = Env.adsr(0.005, 0.4, 0.3, 0.15).kr(Done.freeSelf, gate);
	Out.ar(0, (LFTri.ar(freq) * amp * envelope).dup);
}).add;

OSCdef(\followerMeasure, { |message| "measure % pass %".format(message[1], message[2]).postln }, '/follower/measure');
OSCdef(\followerCue, { |message| "cue %".format(message[1]).postln }, '/follower/cue');

// The page is repeated each second, so act on changes only.
OSCdef(\followerPage, { |message|
	if(message[1] != ~page) { ~page = message[1]; "page %".format(~page).postln };
}, '/follower/page');

// Patterns that play on the default clock keep the player's tempo, with a beat for each quarter note.
OSCdef(\followerTempo, { |message| TempoClock.default.tempo = message[1] / 60 }, '/follower/tempo');

OSCdef(\followerNote, { |message|
	var pitch = message[1], velocity = message[2], key = message[3] * 128 + pitch;
	voices.removeAt(key) !? (_.release);
	if(velocity > 0 and: { Server.default.serverRunning }) {
		voices[key] = Synth(\followerVoice, [freq: pitch.midicps, amp: velocity / 127 * 0.2]);
	};
}, '/follower/note');
)
