name: office
