name: custom
geometry: null # a Mitsuba XML, or a YAML like those in scenes/data
