// The arithmetic of software binary64. Whole numbers of modest size have few significant bits, and
// each operation has a short way for them.

/** The source of each function. */
export const doubleArithmeticFunctions = (): string[] => [
  // The value if it is a whole number below 2³⁰ in size, and otherwise 0.
  `fn f64_small(a: vec2u) -> i32 {
  let places = u32(f64_scale(a) - 1022i);
  let top = 0x80000000u | (a.y << 11u) | (a.x >> 21u);
  let size = i32(select(0u, top >> (32u - places), (places - 1u < 30u) & (((top << places) | (a.x << 11u)) == 0u)));
  return select(size, -size, f64_sign_bit(a) != 0u);
}`,
  `fn f64_add(a: vec2u, b: vec2u) -> vec2u {
  let i = f64_small(a);
  let j = f64_small(b);
  if ((i != 0i) & (j != 0i)) { return f64_from_i32(i + j); }
  let swap = u64_lt(f64_abs(a), f64_abs(b));
  let large = select(a, b, swap);
  let small = select(b, a, swap);
  let scale = f64_scale(large);
  let opposed = f64_sign_bit(a ^ b) != 0u;
  let gap = u32(min(scale - f64_scale(small), 63i));
  let digits = u64_shl(f64_digits(small), 9u);
  var y = u64_shr(digits, gap);
  y.x |= u32(any(u64_shl(y, gap) != digits));
  let x = u64_shl(f64_digits(large), 9u);
  let sum = f64_pack(f64_sign_bit(large), select(u64_add(x, y), u64_sub(x, y), opposed), scale - 1084i);
  let cancelled = vec2u(0u, select(0u, 0x7ff80000u, scale == 2047i));
  return select(select(sum, large, (scale == 2047i) | (f64_scale(small) == 0i)), cancelled, all((a ^ b) == vec2u(0u, 0x80000000u)));
}`,
  `fn f64_sub(a: vec2u, b: vec2u) -> vec2u {
  return f64_add(a, f64_neg(b));
}`,
  `fn f64_mul(a: vec2u, b: vec2u) -> vec2u {
  let signBit = f64_sign_bit(a ^ b);
  let zero = min(f64_scale(a), f64_scale(b)) == 0i;
  let x = u64_shl(f64_digits(a), 11u);
  let y = u64_shl(f64_digits(b), 11u);
  var top = u64_product(x.y, y.y);
  if ((x.x | y.x) != 0u) {
    let low = u64_product(x.x, y.x);
    let inner = u64_add(u64_product(x.y, y.x), vec2u(low.y, 0u));
    let outer = u64_add(u64_product(x.x, y.y), vec2u(inner.x, 0u));
    top = u64_add(u64_add(top, vec2u(inner.y, 0u)), vec2u(outer.y, 0u));
    top.x |= u32((low.x | outer.x) != 0u);
  }
  let product = f64_pack(signBit, select(top, vec2u(), zero), f64_scale(a) + f64_scale(b) - 2108i);
  let special = vec2u(0u, signBit | select(0x7ff00000u, 0x7ff80000u, zero | f64_is_nan(a) | f64_is_nan(b)));
  return select(product, special, max(f64_scale(a), f64_scale(b)) == 2047i);
}`,
  // a × 2^n
  `fn f64_mul_power(a: vec2u, n: i32) -> vec2u {
  let scale = f64_scale(a);
  let edge = vec2u(0u, f64_sign_bit(a) | select(0x7ff00000u, 0u, n < 0i));
  let moved = select(edge, vec2u(a.x, a.y + u32(n << 20u)), u32(scale + n - 1i) < 2046u);
  return select(a, moved, u32(scale - 1i) < 2046u);
}`,
  // a % 2^n
  `fn f64_rem_power(a: vec2u, n: i32) -> vec2u {
  let left = f64_scale(a) - 1023i - n;
  let rest = u64_shl(f64_digits(a), u32(clamp(left, 0i, 52i))) & vec2u(0xffffffffu, 0xfffffu);
  return select(select(f64_pack(f64_sign_bit(a), rest, n - 52i), a, left < 0i), f64_nan(), f64_scale(a) == 2047i);
}`,
  // Long division to 56 places or more: eleven at a time by a divisor of at most 21 bits, else one at a time.
  `fn f64_div(a: vec2u, b: vec2u) -> vec2u {
  let signBit = f64_sign_bit(a ^ b);
  let infinite = (f64_scale(a) == 2047i) | (f64_scale(b) == 0i);
  let zero = (f64_scale(a) == 0i) | (f64_scale(b) == 2047i);
  if (infinite | zero) {
    let size = select(0u, 0x7ff00000u, infinite);
    return select(vec2u(0u, signBit | size), f64_nan(), (infinite & zero) | f64_is_nan(a) | f64_is_nan(b));
  }
  let divisor = f64_digits(b);
  var rest = f64_digits(a);
  var quotient = vec2u();
  var power = f64_scale(a) - f64_scale(b);
  if (all(divisor == vec2u(0u, 0x100000u))) {
    quotient = rest;
    rest = vec2u();
    power -= 52i;
  } else if (divisor.x == 0u) {
    quotient.x = rest.y / divisor.y;
    rest.y %= divisor.y;
    for (var turn = 0u; turn < 6u; turn++) {
      let places = select(11u, 5u, turn == 5u);
      rest = u64_shl(rest, places);
      quotient = u64_shl(quotient, places) | vec2u(rest.y / divisor.y, 0u);
      rest.y %= divisor.y;
    }
    power -= 60i;
  } else {
    power += 1i;
    for (var turn = 0u; (turn < 58u) & !u64_is_zero(rest); turn++) {
      let fits = !u64_lt(rest, divisor);
      quotient = u64_shl(quotient, 1u) | vec2u(u32(fits), 0u);
      rest = u64_shl(select(rest, u64_sub(rest, divisor), fits), 1u);
      power -= 1i;
    }
  }
  quotient.x |= u32(!u64_is_zero(rest));
  return f64_pack(signBit, quotient, power);
}`,
  // Exact while the result is below 2⁵³. An exponent that is not a positive whole number gets 32-bit accuracy.
  // Squaring and multiplying take turns at one call, because drivers inline every call.
  `fn f64_pow(a: vec2u, b: vec2u) -> vec2u {
  let n = f64_small(b);
  if (n <= 0i) { return f64_from_f32(f32_pow(f64_to_f32(a), f64_to_f32(b))); }
  var product = a;
  for (var turn = 2u * (31u - u32_clz(u32(n))); turn != 0u; turn--) {
    let squares = (turn & 1u) == 0u;
    if (squares | (((n >> (turn >> 1u)) & 1i) != 0i)) { product = f64_mul(product, select(a, product, squares)); }
  }
  return product;
}`,
  // The same long division, carried as far as the units of the quotient. What is left is exact.
  `fn f64_rem(a: vec2u, b: vec2u) -> vec2u {
  if ((f64_scale(a) == 2047i) | !f64_truthy(b)) { return f64_nan(); }
  if (u64_lt(f64_abs(a), f64_abs(b))) { return a; }
  let divisor = f64_digits(b);
  var rest = f64_digits(a);
  var left = f64_scale(a) - f64_scale(b);
  if (all(divisor == vec2u(0u, 0x100000u))) {
    rest = u64_shl(rest, u32(min(left, 52i))) & vec2u(0xffffffffu, 0xfffffu);
  } else if (divisor.x == 0u) {
    rest.y %= divisor.y;
    for (; left > 0i; left -= 11i) {
      rest = u64_shl(rest, u32(min(left, 11i)));
      rest.y %= divisor.y;
    }
  } else {
    for (; left >= 0i; left--) {
      rest = u64_shl(select(u64_sub(rest, divisor), rest, u64_lt(rest, divisor)), u32(left != 0i));
    }
  }
  return f64_pack(f64_sign_bit(a), rest, f64_scale(b) - 1075i);
}`,
];
