# The forecast against Monte Carlo; summary.csv has both. See docs/forecast.md.
name: forecast_accuracy
seed: 1
realisations: 5000
store_cubes: false

base:
  scene:
    star: {radius: 1 R_sun, temperature: 5780 K, distance: 10 pc}
    planets:
      warm: {radius: 2 R_earth, spectrum: {blackbody: 300 K}, separation: 50 mas}
    exozodi: {level: 3}
    local_zodi: {relative_longitude: 135 deg, latitude: 30 deg}
  instrument:
    array: {layout: x_array, nulling_baseline: 9.9 m}
    combiner: double_bracewell
    aperture_diameter: 2 m
    throughput: 5 %
    quantum_efficiency: 70 %
    channels: {min: 4 um, max: 18.5 um, resolving_power: 20}
  observation: {duration: 10 d, frame_time: 30 min}
  perturbations:
    amplitude: {rms: 0.1 %}
    piston: {rms: 1.5 nm}
    polarization: {rms: 0.001 rad}

scenarios:
  x_grey_optimistic: {}
  x_grey_pessimistic: &grey_pessimistic
    perturbations: {scale: 10}
  x_coloured_optimistic: &coloured_optimistic
    perturbations:
      terms: &ripple
        amplitude_ripple: {kind: amplitude, rms: 0.01 %, correlation_length: 0.3}
        piston_ripple: {kind: piston, rms: 0.15 nm, correlation_length: 0.3}
  x_coloured_pessimistic: &coloured_pessimistic
    perturbations: {scale: 10, terms: *ripple}
  kite_grey_optimistic: &kite
    instrument: {array: {layout: kite, nulling_baseline: 12 m}, combiner: kernel4}
  kite_grey_pessimistic: {<<: [*kite, *grey_pessimistic]}
  kite_coloured_optimistic: {<<: [*kite, *coloured_optimistic]}
  kite_coloured_pessimistic: {<<: [*kite, *coloured_pessimistic]}
  pentagon_grey_optimistic: &pentagon
    instrument: {array: {layout: pentagon, nulling_baseline: 20 m}, combiner: kernel5}
  pentagon_grey_pessimistic: {<<: [*pentagon, *grey_pessimistic]}
  pentagon_coloured_optimistic: {<<: [*pentagon, *coloured_optimistic]}
  pentagon_coloured_pessimistic: {<<: [*pentagon, *coloured_pessimistic]}

analyses:
  unwhitened: {whitening: diagonal, covariance: model, fits: 0, bootstrap: 0}
  whitened: {covariance: pooled, pool: 1000, fits: 0, bootstrap: 0}
  in_time: {covariance: model, temporal: true, fits: 0, bootstrap: 0}
