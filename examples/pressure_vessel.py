"""A pressure vessel: the cheapest cylinder with hemispherical ends, made from plates of standard thickness."""

import numpy as np

import wingbound

PLATES = np.arange(1, 33) / 16  # thicknesses on sale, in inches
VOLUME = 750 * 12**3  # 750 cubic feet

model = wingbound.Model("vessel")
shell, head = model.choice("shell", PLATES), model.choice("head", PLATES)
radius = model.continuous("radius", lower=10, upper=200)
length = model.continuous("length", lower=10, upper=200)
model.add(shell >= 0.0193 * radius, "stress in the shell")
model.add(head >= 0.00954 * radius, "stress in the heads")
model.add(np.pi * radius**2 * length + 4 / 3 * np.pi * radius**3 >= VOLUME, "volume")
steel = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
welding = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
model.minimize(steel + welding)
result = model.solve()

print(f"{result.status}: cost {result.objective:,.0f}, and none is below {result.bound:,.0f}")
print(f"shell {result[shell]} in, heads {result[head]} in, radius {result[radius]:.1f}, length {result[length]:.0f}")
