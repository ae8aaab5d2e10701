kind: tr38901
