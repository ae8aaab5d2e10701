kind: directive
