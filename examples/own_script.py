"""Control inside your own TraCI script.

ring-cosim export idm-jam --out my-ring
python examples/own_script.py my-ring/ring.sumocfg
"""

import sys

import sumolib
import traci

from bridge import attach

traci.start([sumolib.checkBinary("sumo"), "-c", sys.argv[1], "--no-step-log"])
traci.simulationStep(300.0)  # the jam grows

with attach(traci, avs=["car1"]) as control:
    for _ in range(2500):
        traci.simulationStep()

traci.close()
print(control.result.status, control.result.metrics["final_mean_speed"])
