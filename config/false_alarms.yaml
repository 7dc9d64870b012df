# Are the false-alarm rates true, and is a calibration star needed? See docs/false-alarms.md.
name: false_alarms
seed: 20261220
realisations: 2000
false_alarm_probability: 0.00135
store_cubes: false

base:
  scene:
    star: {radius: 1 R_sun, temperature: 5780 K, mass: 1 M_sun, distance: 10 pc}
    planets:
      earth: {radius: 1 R_earth, spectrum: {blackbody: 254 K}, separation: 1 au, position_angle: 45 deg}
    exozodi: {level: 3}
    local_zodi: {relative_longitude: 135 deg, latitude: 30 deg}
  instrument:
    array: {layout: x_array, nulling_baseline: 9.9 m}
    combiner: double_bracewell
    aperture_diameter: 2 m
    throughput: 5 %
    quantum_efficiency: 70 %
    channels: {min: 4 um, max: 18.5 um, resolving_power: 50}
  observation: {duration: 10 d, frame_time: 600 s}
  perturbations:
    amplitude: {rms: 0.1 %}
    piston: {rms: 1.5 nm}
    polarization: {rms: 0.001 rad}

scenarios:
  optimistic: {}
  pessimistic:
    perturbations: {scale: 10}
  pessimistic_deep:
    realisations: 120000
    perturbations: {scale: 10}
  few_frames: # 60 frames for 76 channels
    observation: {frame_time: 4 h, substeps: 8}
  optimistic_10khz: # the same RMS, counted up to 10 kHz
    realisations: 500
    perturbations: {max_frequency: 10 kHz}
  other_calibrator:
    realisations: 500
    calibrator:
      scene:
        star: {radius: 0.8 R_sun, temperature: 5200 K}
        exozodi: {level: 1}
      observation: {duration: 2 d}
      perturbations: {scale: 0.5}

analyses:
  unwhitened:
    whitening: diagonal
    fits: 0
    scenarios: [optimistic, pessimistic, optimistic_10khz]
  calibration:
    fits: 0
    scenarios: [optimistic, pessimistic, optimistic_10khz, other_calibrator]
  hartlap: {hartlap: true, fits: 0, scenarios: [optimistic, pessimistic]}
  pooled:
    covariance: pooled
    fits: 0
    blind_search: {false_alarm_probability: 0.01}
    scenarios: [optimistic, pessimistic, few_frames]
  self: {covariance: self, fits: 0, scenarios: [optimistic, pessimistic]}
  low_rank: {estimator: low_rank, fits: 0, scenarios: [few_frames]}
  empirical: &empirical
    covariance: pooled
    pool: 1000
    threshold: empirical
    threshold_realisations: 20000
    fits: 0
    scenarios: [pessimistic_deep]
  empirical_unwhitened: {<<: *empirical, whitening: diagonal}
