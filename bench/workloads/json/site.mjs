export function receipt(shop, order) {
  let cents = 0;
  for (const item of order.items) cents += item.quantity * item.cents;
  return { shop, reference: order.reference, city: order.address.city, cents };
}
