name: factory
