export type { Subscription as Wish } from './subscriptions.js';
