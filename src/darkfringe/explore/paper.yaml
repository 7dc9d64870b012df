# Where `darkfringe explore` starts without a file: the optimistic scenario of Huber et al. 2025,
# with two spectral features to look for, and with the noise taken as known.
seed: 1
realisations: 100
base:
  scene:
    star: {radius: 1 R_sun, temperature: 5780 K, mass: 1 M_sun, distance: 10 pc}
    planets:
      earth:
        radius: 1 R_earth
        spectrum: {model: earth}
        separation: 1 au
        position_angle: 45 deg
        features:
          ozone: {band: [9 um, 10.3 um]}
          co2: {band: [12.5 um, 17.5 um]}
    exozodi: {level: 3}
    local_zodi: {relative_longitude: 135 deg, latitude: 30 deg}
  instrument:
    array: {layout: x_array, nulling_baseline: 9.9 m, ratio: 6}
    aperture_diameter: 2 m
    throughput: 5 %
    quantum_efficiency: 70 %
    channels: {min: 4 um, max: 18.5 um, resolving_power: 50}
    field_of_view: single_mode
  observation: {duration: 10 d, frame_time: 600 s}
  perturbations:
    amplitude: {rms: 0.1 %}
    piston: {rms: 1.5 nm}
    polarization: {rms: 0.001 rad}
analyses:
  explored: {whitening: zca, covariance: model, fits: 10}
