"""The ellipse model and its cost in plain NumPy."""

import numpy as np


def step(params, variables, u_r, u_theta, last_u_theta):
    """(R, θ, R', θ', A, Q) after one Runge-Kutta step."""
    squeeze = params.squeezing * ((u_theta + last_u_theta) / 2) ** 2 / variables[0]

    def rates(at):
        r, _, r_rate, theta_rate, area, q = at
        f = params.dog_repulsion * np.exp(-r / params.dog_range)
        return np.array(
            [
                r_rate,
                theta_rate,
                -params.distance_damping * r_rate + f - u_r,
                -params.bearing_damping * (theta_rate - u_theta / q),
                -params.area_damping * (area - params.rest_area - params.swelling * f + squeeze),
                -params.aspect_damping * (q - params.rest_aspect - params.flattening * f),
            ]
        )

    k1 = rates(variables)
    k2 = rates(variables + params.dt / 2 * k1)
    k3 = rates(variables + params.dt / 2 * k2)
    k4 = rates(variables + params.dt * k3)
    return variables + params.dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def cost(params, variables):
    r, theta, _, _, area, _ = variables
    return (
        params.bearing_weight * (abs(theta - params.goal_bearing) % (2 * np.pi))
        + params.area_weight * area
        + params.distance_weight * abs(r - params.dog_range)
    )
