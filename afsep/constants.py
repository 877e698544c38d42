"""The sampling rates and the thresholds that all stages share."""

FS = 500.0  # Hz: records are cleaned, and their beats found, at this rate
RATE = 100.0  # Hz: f-waves hold nothing above 40 Hz, so they are separated and measured at this rate (thesis 8.2.2)
STEP = round(FS / RATE)  # samples at `FS` in one at `RATE`
SAME_BEAT_SECONDS = 0.12  # two marks so close, of two annotated leads or of two pieces, are one beat
THRESHOLD = 0.5  # the probability from which a source is selected, and the confidence from which f-waves are found
