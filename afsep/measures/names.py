"""The measures' names, in the order of the tables. The command's own process reads them, so nothing is imported."""

FIRST_MEASURES = ("df_hz", "sc", "amplitude_mv", "organisation", "sample_entropy")  # every release has stored these
LEAD_MEASURES = (
    *FIRST_MEASURES,
    *("df_low_hz", "df_high_hz", "amplitude_low_mv", "amplitude_high_mv"),
    *("peak_to_peak_mv", "cycle_length_ms", "harmonic_decay", "spectral_entropy", "main_wave_entropy"),
)
OVERALL_MEASURES = (
    *("all_leads_df_hz", "all_leads_organisation", "all_leads_spectral_entropy"),
    *("heart_rate_bpm", "rr_cv", "rmssd_ms"),
)
WIDEST_DF_HZ = 2.5  # a DF whose interval is wider than this is in doubt
