# @package _global_
# A few minutes on two cores. These are the defaults of pipeline/settings/.
