# How many planets does a month's search find, and how does stability change that? See docs/surveys.md.
name: survey
seed: 1
# A survey draws no realisations. These are for the scenarios' own Earth twin, which checks the forecast.
realisations: 200
store_cubes: false

base:
  scene: # a survey replaces the star, the planets, the exozodi and the latitude
    star: {radius: 1 R_sun, temperature: 5780 K, distance: 10 pc}
    planets:
      earth: {radius: 1 R_earth, spectrum: {blackbody: 254 K}, separation: 1 au}
    exozodi: {level: 3}
    local_zodi: {relative_longitude: 135 deg, latitude: 30 deg, model: lifesim}
  instrument: # that of LIFEsim 0.2.32
    array:
      layout: x_array
      nulling_baseline: {optimise_for: habitable_zone, wavelength: 15 um, factor: 0.589645, min: 10 m, max: 100 m}
    combiner: double_bracewell
    aperture_diameter: 2 m
    throughput: 5 %
    quantum_efficiency: 70 %
    channels: {min: 4 um, max: 18.5 um, resolving_power: 20}
    field_of_view: top_hat
  observation: {duration: 1 d, frame_time: 120 s, rotation_period: 1 d}

scenarios:
  ideal: {}
  optimistic:
    perturbations: # the paper's, with a tenth as much that varies across the band; an illustration
      amplitude: {rms: 0.1 %}
      piston: {rms: 1.5 nm}
      polarization: {rms: 0.001 rad}
      terms:
        amplitude_ripple: {kind: amplitude, rms: 0.01 %, correlation_length: 0.3}
        piston_ripple: {kind: piston, rms: 0.15 nm, correlation_length: 0.3}

analyses:
  unwhitened: {whitening: diagonal, covariance: model, fits: 0}
  whitened: {whitening: zca, covariance: model, temporal: true, fits: 0}

surveys:
  life:
    population: {file: data/population.txt} # 12 stars of P-Pop's LTC3, in 20 universes
    snr: 7
    search_time: 30 d
    slew_time: 10 h
    duty_cycle: 0.8
    optimise_for: habitable

sweeps:
  stability:
    survey: life
    scenario: optimistic
    vary:
      perturbations.scale: {start: 0.1, stop: 30, points: 11, spacing: log}
