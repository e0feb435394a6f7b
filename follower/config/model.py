"""The fitted constants, by the part of the engine that uses them. They are the `[model.*]` sections of a config.

`follower fit` reaches each one. Costs are in nats, and variances are of natural logarithms.
"""

from dataclasses import dataclass
from typing import Annotated

from follower.config.schema import Range

Seconds = Annotated[float, Range(0.005, 300)]
Nats = Annotated[float, Range(0, 200)]
Share = Annotated[float, Range(0.001, 0.999)]
Amount = Annotated[float, Range(1e-5, 1000)]
Variance = Annotated[float, Range(1e-5, 5)]
Power = Annotated[float, Range(0.05, 3)]
Slope = Annotated[float, Range(-1, 1)]
Coefficient = Annotated[float, Range(-10, 10)]
Semitones = Annotated[float, Range(-50, 50)]


@dataclass(frozen=True)
class Activation:
    """How band amplitudes are scaled into flux and spectrum."""

    level_seconds: Seconds = 2.4  # The peak level falls by a factor of e in this time.
    noise_seconds: Seconds = 30.0  # A band's noise is its lowest smoothed amplitude over this time.
    smoothing_seconds: Seconds = 0.24  # Amplitudes are smoothed over this time before their minimum is taken.
    memory_seconds: Seconds = 0.06  # A rise is measured from the maximum over this time.
    ripple_seconds: Seconds = 0.17  # The beating of held strings is averaged over this time.
    ripple_limit: Amount = 0.5  # A rise counts toward that beating up to so many nepers.
    flux_floor: Share = 0.018  # The floor under a rise is this share of the peak level, at middle C.
    flux_tilt: Slope = -0.061  # The flux's floor falls with pitch by so many nepers an octave.
    flux_noise: Amount = 2.6  # The flux's floor holds so many times the band's noise.
    gate_noise: Amount = 5.0  # A frame with no band above so many times its noise has no flux.
    gate_softness: Amount = 0.8  # The flux counts half when the bands' excess over that gate adds up to this.
    flux_power: Power = 0.79  # A rise is compressed by this power.
    flux_saturation: Amount = 2.2  # A frame's flux adds up to this at most.
    spectrum_floor: Share = 0.045  # The spectrum is what stands above this share of the peak level, at middle C.
    spectrum_tilt: Slope = 0.015  # The spectrum's floor falls with pitch by so many nepers an octave.
    spectrum_noise: Amount = 2.8  # The spectrum's floor holds so many times the band's noise.
    spectrum_power: Power = 0.74  # An amplitude is compressed by this power.
    spectrum_softness: Amount = 5.5  # A spectrum that adds up to this counts half.
    usual_seconds: Seconds = 4.5  # A band's usual amplitude is averaged over this time.
    flux_usual: Share = 0.012  # The flux's floor holds this share of the usual amplitude, against the room's colour.
    echo_share: Share = 0.95  # A rise must also pass this share of the band's decaying peak.
    echo_seconds: Seconds = 0.13  # A band's peak falls by a factor of e in this time.
    flux_slope: Slope = 0.038  # The flux gains so many nepers an octave.
    gain_seconds: Seconds = 2.7  # The peak of the total flux falls by a factor of e in this time.
    gain_power: Power = 0.24  # Flux is divided by its peak to this power, as pedal and reverberation blunt onsets.
    gain_least: Amount = 0.34  # This is added to the peak of the total flux.
    gain_usual: Amount = 5.0  # Flux with this peak is left as it is.
    fresh_seconds: Seconds = 0.52  # The spectrum counts most for this long after flux; later frames repeat it.
    fresh_flux: Amount = 0.82  # This much flux gives the spectrum half of its added weight.
    still_weight: Share = 0.76  # The spectrum has this weight without any flux.


@dataclass(frozen=True)
class Partials:
    """How a note spreads over bands and frames, beside the settings of the instrument."""

    bass_pitch: Semitones = 26.0  # Instruments and microphones weaken a partial below this pitch.
    bass_semitones: Amount = 22.0  # A partial would fade out so many semitones below that pitch.
    bass_least: Share = 0.34  # The lowest partials keep this share of their weight.
    treble_semitones: Amount = 12.0  # Overtones halve every so many semitones above the instrument's brightness.
    flux_brightness: Semitones = -19.0  # The flux reaches so many semitones further up than the spectrum.
    flux_leak: Amount = 1.2  # The flux leaks into neighbouring bands so many times as much as the spectrum.
    flux_bass: Semitones = 11.0  # The flux's bass fades so many semitones sooner than the spectrum's.
    band_cycles: Power = 0.67  # A band answers late by so many periods of its width.
    rise_shape: Annotated[float, Range(1, 8)] = 2.1  # An onset's flux follows a gamma curve of this shape.


@dataclass(frozen=True)
class Template:
    """What an onset's notes add to its templates. A note's weight is relative to one just struck."""

    base_flux: Amount = 0.0029  # A band in which nothing starts has this rate of flux.
    chord_power: Power = 0.49  # A chord of n notes has n to this power times the flux of one.
    knock_flux: Amount = 0.0031  # The hammer adds this flux to every band.
    restruck_discount: Share = 0.12  # A chord whose strings have just been struck gives this share less flux.
    restruck_quarters: Amount = 1.1  # The discount for a restruck chord falls by a factor of e in this time.
    ringing_flux: Amount = 0.00038  # The beating of what is sounding gives this flux.
    previous_flux: Share = 0.092  # This share of the previous onset's flux comes late.
    loose_flux: Amount = 1.1  # A note that may come at any time gives this flux in one frame.
    loose_cost: Nats = 0.28  # It costs this much to take a frame to hold such a note.
    loose_overlap: Share = 0.3  # Such a note comes just with the onset with this chance.
    top_weight: Amount = 1.3  # The highest note of a chord, mostly the tune, has this weight over the others.
    pitch_slope: Slope = -0.23  # A note's weight gains so many nepers an octave.
    grace_weight: Share = 0.78  # A grace note has this weight.
    decoration_weight: Share = 0.67  # A note of an ornament has this weight.
    other_part_weight: Share = 0.73  # A note of a part that is not followed has this weight.
    held_weight: Share = 0.6  # A held note starts this far above the instrument's sustain.
    held_quarters: Amount = 0.92  # A held note's excess over the sustain falls by a factor of e in this time.
    release_quarters: Amount = 1.6  # A released note falls by a factor of e in this time.
    unexpected_share: Share = 0.17  # No note accounts for this share of the spectrum.


@dataclass(frozen=True)
class Background:
    """The background model: sound that the score does not predict."""

    wrong_gain: Amount = 0.59  # A wrong note among the right ones gains so many nats for each unit of flux.
    flux_gain: Amount = 1.1  # The background gains so many nats for each unit of flux.
    expected_flux: Amount = 1.4  # An onset in the background is expected to give this flux.
    spectrum_fit: Share = 0.27  # The background has this share of the fit of a spectrum to itself.
    spectrum_bias: Slope = -0.1  # The background gains so many nats for a full spectrum.
    flat_share: Share = 0.24  # This share of the background's spectrum is flat.
    noise_flux: Amount = 1.1  # In sound like noise, the background gains so many nats more for each unit of flux.
    noise_spectrum: Amount = 0.43  # In sound like noise, the background gains so many nats more for a full spectrum.
    fading_seconds: Seconds = 0.011  # The spectrum of the onset before gives way in this time.


@dataclass(frozen=True)
class Duration:
    """The distribution of a step's length, and the filter of the beat period."""

    first_variance: Variance = 1.3  # The period has this variance before the first note.
    restart_variance: Variance = 0.067  # A pause or a jump adds this to the period's variance.
    step_variance: Variance = 0.0044  # One step of an even player has this variance.
    jitter_seconds: Seconds = 0.013  # Any onset is early or late by about this much.
    unevenness_gain: Amount = 0.31  # A player's own recent errors widen a step's curve by this factor.
    unevenness_rate: Share = 0.045  # Each step moves the running mean of those errors by this share.
    unevenness_limit: Variance = 1.2  # One error counts toward the unevenness up to this variance.
    drift: Variance = 0.0015  # Each second adds this to the period's variance.
    surprise_drift: Variance = 0.012  # Each unit of squared error adds this to the period's variance.
    outlier: Amount = 1.0  # Errors beyond so many variances move the period less.
    hesitation_share: Share = 0.019  # This share of an even player's steps are hesitations.
    hesitation_gain: Amount = 0.036  # Each unit of unevenness adds this to the share of hesitations.
    hesitation_slope: Amount = 4.4  # The curve of a hesitation is this steep.
    hesitation_stretch: Amount = 0.7  # A hesitation is longer than its step by so many nepers.
    crowded_seconds: Seconds = 0.02  # Onsets closer than this may fall in one frame.
    crowded_skip: Nats = 0.9  # It costs this much to pass over such an onset.
    patience_seconds: Seconds = 0.7  # A wait may be a pause once it is this much beyond the largest stretch.


@dataclass(frozen=True)
class Marks:
    """What the marks of a score add to the variance of a step or of the tempo."""

    fermata: Variance = 0.47  # A fermata adds this to its step's variance.
    fermata_stretch: Amount = 1.3  # A fermata makes its step so many times as long.
    ornament: Variance = 0.059  # An ornament adds this to its step's variance.
    grace: Variance = 0.024  # A grace note or an arpeggio adds this to the variance of the steps around it.
    rest: Variance = 0.0089  # A rest adds this to its step's variance.
    fastest_seconds: Seconds = 0.055  # The onsets of the fastest run are this far apart on average.
    tempo_words: Variance = 0.063  # A tempo mark adds this to the period's variance.
    tempo_number: Variance = 0.13  # Each neper by which a metronome mark changes adds this to that variance.
    tempo_trust: Share = 0.95  # This share of a marked change is expected; many files carry marks that no player sees.


@dataclass(frozen=True)
class StopCosts:
    """The costs of entering and leaving the background state. That of a chance is for each frame."""

    stop: Nats = 11.0  # It costs this much to stop at any moment.
    pause: Nats = 3.7  # It costs this much to stop once the next onset is overdue.
    resume: Nats = 3.0  # It costs this much to go on after a stop.
    resume_nearby: Nats = 1.6  # It costs this much more to go on with the onset played last.
    after_noise: Nats = 6.3  # Going on costs this much more for each unit of recent background flux.
    noise_seconds: Seconds = 0.99  # The background's flux is averaged over this time.
    silent_move: Nats = 2.9  # It costs this much to move on without flux after a long wait.
    silent_seconds: Seconds = 0.4  # A silent move costs half after a wait of this length.
    silent_flux: Amount = 0.57  # A silent move costs half with this much flux.
    haste: Nats = 0.17  # A very short step, whose notes blur and show little flux, gains this much.
    haste_seconds: Seconds = 0.085  # The gain of a short step falls by a factor of e with this length.
    twin_beam: Nats = 5.5  # A cell this far behind one at the same onset, with the same evidence to come, is dropped.


@dataclass(frozen=True)
class JumpCosts:
    """The costs in the search of the whole score."""

    step: Nats = 4.2  # It costs this much to move on, in place of the duration model.
    skip: Nats = 5.3  # It costs this much more to pass over an onset.
    wait: Nats = 0.054  # Each frame of waiting costs this much.
    unannounced: Nats = 16.0  # It costs this much to leave a place without stopping first.
    distance: Nats = 0.51  # A jump costs this much for each factor of e in its distance.
    near_quarters: Amount = 7.3  # A jump's distance starts to count from here.
    far_quarters: Amount = 30.0  # The reluctance to jump counts in full from this distance.
    forward: Nats = 0.25  # A jump ahead costs this much more than one back.
    mid_measure: Nats = 0.24  # A jump into a measure costs this much more than one to its start.
    landmark: Nats = 2.0  # A jump to the start, a repeat or a rehearsal mark costs this much less.
    least_proposal: Nats = 5.2  # A proposal costs at least this much, as it has still to keep time.
    reach: Nats = 23.0  # Proposals that cost more than this are not made.
    poor_fit: Nats = 0.15  # The search runs while the frontier gains less than this in a frame.
    fit_seconds: Seconds = 0.24  # The frontier's gain is averaged over this time.
    wake: Nats = 5.6  # The search also runs while the background costs less than this.
    linger_seconds: Seconds = 1.0  # The search runs on for this time after its reason has gone.


@dataclass(frozen=True)
class Decision:
    """The thresholds for moving the reported place. Evidence is in nats over the background."""

    least_local: Nats = 9.2  # The place is held while its surroundings cost more than this.
    branch_margin: Nats = 5.5  # An edge that leaps, such as a repeat, must lead the other ways by this much.
    habit: Nats = 0.7  # Leaving out a repeat is favoured by this much, once the player has left one out.
    branch_seconds: Seconds = 0.5  # The likelier of two branches that leap is taken after this time anyway.
    fork_seconds: Seconds = 0.1  # The likelier of two branches that do not leap is taken after this time anyway.
    far_share: Share = 0.67  # A far place must have this share of all belief.
    far_margin: Nats = 4.7  # A far place must lead the one shown by this much.
    far_evidence: Nats = 8.9  # A far place must gather this much evidence while it leads.
    noisy_discount: Share = 0.9  # In sound like speech, this share of the evidence does not count.
    reluctance: Nats = 14.0  # A jump costs this much more once the playing has gone straight on for long.
    reluctance_seconds: Seconds = 90.0  # The reluctance to jump is at half after this time.
    far_baseline: Amount = 1.2  # A far place must then gain so many times what this playing usually does.
    baseline_seconds: Seconds = 12.0  # The baseline for a far place fades in this time.
    usual_seconds: Seconds = 30.0  # The usual gain is averaged over this time.
    earlier: Nats = 1.1  # The first of two like places on a page is favoured by this much.
    commitment: Nats = 2.8  # The places that a jump did not choose are set back by this much.
    near_margin: Nats = 2.0  # A near place must lead the one shown by this much.
    near_seconds: Seconds = 0.068  # A near place must lead for this long.
    rival_cost: Nats = 4.7  # A rival of a place that still holds pays this much each second.
    settling_seconds: Seconds = 17.0  # The cost for rivals grows back in this time after a jump.
    holding: Nats = 4.0  # A place holds while it costs less than this.
    anchor_evidence: Nats = 22.0  # A place is kept through a pause once it has this much evidence.
    noise_evidence: Nats = 20.0  # After a stop full of noise, the music must show this much evidence to go on.
    noise_flux: Amount = 0.15  # Noise counts in full from this much background flux in a frame.
    noise_seconds: Seconds = 3.3  # The memory of noise fades in this time.
    evidence_decay: Nats = 75.0  # Each second in the background state takes back this much evidence.
    retreat_noise: Share = 0.55  # Moves are taken back only in sound that is this much like noise.
    calm_seconds: Seconds = 0.3  # An onset that is followed by this much tuneful sound needs no other evidence.
    calm_noise: Share = 0.3  # Sound that is less like noise than this is tuneful.
    retreat_seconds: Seconds = 0.4  # Moves without evidence are taken back after this much background.


@dataclass(frozen=True)
class States:
    """The thresholds of the reported state, and the logistic model of the live confidence."""

    mean_seconds: Seconds = 2.5  # The fit is averaged over this time.
    least_flux: Amount = 0.05  # Something is being played above this squared flux.
    least_tonality: Share = 0.45  # Sound is music above this tonality.
    prior_tonality: Share = 0.62  # Silence has this tonality.
    prior_peaks: Amount = 0.6  # The tonality of silence weighs as much as so many peaks.
    noisy_tonality: Share = 0.25  # Sound below this tonality is noise.
    clean_tonality: Share = 0.62  # Sound above this tonality is no noise.
    trusted_fit: Amount = 0.9  # Sound that has lately gained so many nats a frame is no noise.
    trust_seconds: Seconds = 0.3  # The latest gain is averaged over this time.
    found_fit: Amount = 1.5  # Being lost ends at so many times the fit of chance.
    leap_trust: Amount = 0.55  # A jump from being lost or finished needs so many nats a frame.
    astray_seconds: Seconds = 0.6  # A far place must lead for this long when the follower is lost or finished.
    elsewhere_seconds: Seconds = 0.7  # The place counts as lost once others have led for this long.
    hush: Share = 0.23  # The player has broken off below this share of the recent peak level.
    hush_seconds: Seconds = 2.0  # The recent peak level falls by a factor of e in this time.
    announced_seconds: Seconds = 3.4  # A jump is no surprise for this long after a hush.
    lost_seconds: Seconds = 1.5  # The place is lost after this much playing that fits poorly.
    quiet_seconds: Seconds = 1.0  # Being lost ends after this long with nothing played.
    paused_seconds: Seconds = 0.5  # The player has paused after this long in the background state.
    belief_slope: Coefficient = 0.33  # The confidence's log odds gain this for each of the frontier's.
    fit_slope: Coefficient = 0.55  # The confidence's log odds gain this for each unit of fit.
    lost_slope: Coefficient = -2.2  # The confidence's log odds gain this while the follower is lost.
    confidence_bias: Coefficient = 1.1  # The confidence's log odds start from this.


@dataclass(frozen=True)
class Smoothing:
    """The second pass of offline alignment, and the logistic model of its confidence."""

    window_seconds: Annotated[float, Range(0.05, 2.5)] = 0.36  # An onset may move this far from the first pass.
    guess_share: Share = 0.35  # A guessed onset may also move by this share of the time to the nearest one heard.
    spectrum: Power = 1.4  # The spectrum weighs so many times what it does live, where the flux has to decide.
    tails: Amount = 3.3  # A step's log length follows a Student curve with so many degrees of freedom.
    worst_frame: Nats = 6.8  # One frame costs this much at most.
    step_variance: Variance = 0.0066  # One step of an even player has this variance.
    jitter_seconds: Seconds = 0.025  # Any onset is early or late by about this much.
    unevenness_gain: Amount = 0.42  # The variance of the steps around one widens its curve by this factor.
    slack_gain: Amount = 1.2  # The variance that marks add counts so many times.
    tempo_steps: Amount = 2.7  # A neighbour's weight in the tempo falls by a factor of e in so many steps.
    edge: Nats = 3.0  # It costs this much for a run to start or end elsewhere than the score does.
    end_shift: Nats = 1.2  # Each onset by which a run's ends differ from the first pass costs this much.
    offset_seconds: Annotated[float, Range(-0.1, 0.1)] = 0.001  # An onset sounds this long after its frame starts.
    belief_slope: Coefficient = 0.5  # The confidence's log odds gain this for each of the posterior's.
    fit_slope: Coefficient = 3.4  # The confidence's log odds gain this for each unit of fit around the onset.
    confidence_bias: Coefficient = -4.7  # The confidence's log odds start from this.


@dataclass(frozen=True)
class Prediction:
    """The Kalman filter that predicts the next onset. Spreads are shares of the period or of a step's length."""

    early_seconds: Annotated[float, Range(-0.1, 0.1)] = 0.006  # The engine dates an onset this much too early.
    jitter_seconds: Seconds = 0.008  # One onset is early or late by about this much, in playing and in hearing.
    step_spread: Share = 0.064  # A step of one second has this spread.
    steady_drift: Share = 0.02  # The steady period drifts by this share in one second.
    deviation_spread: Share = 0.05  # The passing deviation from the steady period has this spread.
    fade_seconds: Seconds = 1.5  # The deviation falls by a factor of e in this time.
    outlier: Amount = 2.5  # An error beyond so many variances is a hesitation or a slip, and says less of the tempo.
    habit_rate: Share = 0.12  # Each error moves the habit of its step in the measure by this share.
    habit_limit: Share = 0.25  # One error counts toward a habit up to this share of its step.
    memory_share: Share = 0.4  # This share of an error at a written place is expected again when it is repeated.


@dataclass(frozen=True)
class Constants:
    """All sections of fitted constants."""

    activation: Activation = Activation()
    partials: Partials = Partials()
    template: Template = Template()
    background: Background = Background()
    duration: Duration = Duration()
    marks: Marks = Marks()
    stops: StopCosts = StopCosts()
    jumps: JumpCosts = JumpCosts()
    decision: Decision = Decision()
    states: States = States()
    smoothing: Smoothing = Smoothing()
    prediction: Prediction = Prediction()
