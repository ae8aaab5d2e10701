name: deepmimo
geometry: null # the folder of a DeepMIMO v4 scenario
